//! An i8042 with a keyboard and a mouse, any of which may be missing or faulty.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use tty_hardware::{Ports, Serio, VMWARE_MAGIC};
use tty_runtime::sim::kill_point;

const ACK: u8 = 0xFA;

#[derive(Default)]
pub struct Device {
    pub unplugged: bool,
    /// So many of the next bytes are answered with a request to send again.
    pub refusals: usize,
    pub enabled: bool,
    pub lights: u8,
    /// The arguments of command 0xF3: typematic bytes, or sample rates.
    pub rates: Vec<u8>,
    pub scan_set: Option<u8>,
    pub no_wheel: bool,
    pub heard: usize,
    pub output: VecDeque<u8>,
    command: Option<u8>,
}

impl Device {
    fn hear(&mut self, byte: u8) {
        self.heard += 1;
        if self.unplugged {
            return;
        }
        if self.refusals > 0 {
            self.refusals -= 1;
            return self.output.push_back(0xFE);
        }
        self.output.push_back(ACK);
        match (self.command.take(), byte) {
            (Some(0xED), _) => self.lights = byte,
            (Some(0xF0), _) => self.scan_set = Some(byte),
            (Some(_), _) => self.rates.push(byte),
            (None, 0xED | 0xF0 | 0xF3) => self.command = Some(byte),
            (None, 0xF4) => self.enabled = true,
            (None, 0xF2) => {
                let wheel = !self.no_wheel && self.rates.ends_with(&[200, 100, 80]);
                self.output.push_back(if wheel { 3 } else { 0 });
            }
            (None, 0xFF) => self.output.extend([0xAA, 0]),
            _ => panic!("no device knows command {byte:#x}"),
        }
    }
}

#[derive(Default)]
pub struct Controller {
    /// What the status port always says, if the controller is missing or broken.
    pub fixed_status: Option<u8>,
    pub no_mouse_socket: bool,
    /// A key is held, and sends this byte whenever the keyboard may.
    pub held_key: Option<u8>,
    pub config: u8,
    pub keyboard: Device,
    pub mouse: Device,
    /// The words that a hypervisor's pointer has queued, if there is one.
    pub pointer: Option<VecDeque<u32>>,
    /// So many of the next calls to the hypervisor make the daemon panic.
    pub panics: u64,
    answer: Option<u8>,
    command: Option<u8>,
}

impl Controller {
    /// What the kernel would fetch on the device's interrupt.
    pub fn interrupt(&mut self, socket: Serio) -> Vec<u8> {
        let (device, on, off) = match socket {
            Serio::Keyboard => (&mut self.keyboard, 0x01, 0x10),
            Serio::Mouse => (&mut self.mouse, 0x02, 0x20),
        };
        if self.config & (on | off) == on {
            device.output.drain(..).collect()
        } else {
            Vec::new()
        }
    }

    fn next_byte(&self) -> Option<u8> {
        self.held_key
            .filter(|_| self.config & 0x10 == 0)
            .or(self.answer)
    }
}

#[derive(Clone, Default)]
pub struct Bus(pub Rc<RefCell<Controller>>);

impl Ports for Bus {
    fn call_hypervisor(&mut self, command: u32, argument: u32) -> [u32; 4] {
        kill_point();
        if self.0.borrow().panics > 0 {
            self.0.borrow_mut().panics -= 1;
            panic!("as planned");
        }
        let mut answer = [u32::MAX, argument, 0, 0];
        if let Some(queue) = &mut self.0.borrow_mut().pointer {
            match (command, argument) {
                (10, _) => answer = [6, VMWARE_MAGIC, 0, 0],
                (39, count) => answer[..count as usize].fill_with(|| queue.pop_front().unwrap()),
                (40, _) => answer[0] = queue.len() as u32,
                (41, 0x4541_4552) => queue.push_back(0x3442_554A),
                (41, 0x5342_4152) => {}
                _ => panic!("no hypervisor knows call {command} {argument:#x}"),
            }
        }
        answer
    }

    fn read(&mut self, port: u16) -> u8 {
        kill_point();
        let mut controller = self.0.borrow_mut();
        let byte = controller.next_byte();
        match port {
            0x64 => controller.fixed_status.unwrap_or(byte.is_some().into()),
            0x60 => {
                controller.answer = None;
                byte.unwrap_or(0)
            }
            _ => panic!("read of port {port:#x}"),
        }
    }

    fn write(&mut self, port: u16, value: u8) {
        kill_point();
        let controller = &mut *self.0.borrow_mut();
        match (port, controller.command.take(), value) {
            (0x64, _, 0xA7 | 0xD4) if controller.no_mouse_socket => {}
            (0x64, _, 0xA7) => controller.config |= 0x20,
            (0x64, _, 0xAD) => controller.config |= 0x10,
            (0x64, _, 0x20) => controller.answer = Some(controller.config),
            (0x64, _, 0x60 | 0xD4) => controller.command = Some(value),
            (0x60, Some(0x60), _) => controller.config = value,
            (0x60, Some(_), _) => controller.mouse.hear(value),
            (0x60, None, _) => controller.keyboard.hear(value),
            _ => panic!("write of {value:#x} to port {port:#x}"),
        }
    }
}
