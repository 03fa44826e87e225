//! The lines, their events, and the scheme `serial`.

use std::convert::Infallible;
use std::io;

use tty_hardware::Ports;
use tty_line::{Attachment, Attachments, Description, Down};
use tty_runtime::{Caller, Channel, Context, Daemon, Errno, Link, OpenFlags, Opened, Ready, Stat};

use crate::chip;
use crate::config::{COM1, Config, Device};
use crate::kernel_console::{self, KernelConsole};
use crate::transmitter;
use crate::uart::Uart;

/// The alarm for attaching again. Each line's alarm is its index plus one.
const RETRY: Channel = Channel(0);

enum Driver {
    Kernel(KernelConsole),
    Uart(Box<Uart>),
}

struct Line {
    name: &'static str,
    alarm: Channel,
    attachment: Attachment,
    attached: bool,
    /// Whether something has happened in this round that calls for a look at the device.
    due: bool,
    driver: Driver,
}

impl Line {
    fn find(
        cx: &mut Context,
        ports: &mut dyn Ports,
        name: &'static str,
        device: Device,
        alarm: Channel,
    ) -> Option<Self> {
        let (driver, window, top_speed) = match device {
            Device::Kernel(path) => {
                let console = KernelConsole::open(cx, path)
                    .inspect_err(|errno| log::error!("no {name}: cannot open {path}: {errno}"));
                (
                    Driver::Kernel(console.ok()?),
                    kernel_console::OUTPUT_WINDOW,
                    None,
                )
            }
            Device::Uart(wiring) => {
                let Some(uart) = Uart::probe(cx, ports, name, wiring) else {
                    log::info!("no {name}: there is no UART at {:#x}", wiring.base);
                    return None;
                };
                log::info!("{name} is a UART at {:#x}", wiring.base);
                (
                    Driver::Uart(uart.into()),
                    transmitter::OUTPUT_WINDOW,
                    Some(wiring.top_speed),
                )
            }
        };
        let mut attachment = Attachment::new(
            name,
            Description {
                output_window: window as u32,
                top_speed,
            },
        );
        if let Driver::Uart(uart) = &driver {
            attachment.set_modem(uart.inputs());
        }
        Some(Self {
            name,
            alarm,
            attachment,
            attached: false,
            due: true,
            driver,
        })
    }

    fn link_ready(&mut self, cx: &mut Context, ports: &mut dyn Ports, link: Link) {
        let from_ttyd = self.attachment.link() == Some(link);
        match &mut self.driver {
            Driver::Kernel(console) if from_ttyd => {
                self.attachment.receive(cx, |frame| console.obey(frame))
            }
            Driver::Uart(uart) if from_ttyd => {
                self.attachment.receive(cx, |frame| uart.obey(ports, frame))
            }
            Driver::Kernel(console) if console.link == link => {}
            Driver::Uart(uart) if uart.link() == Some(link) => uart.check_interrupt(cx),
            _ => return,
        }
        self.due = true;
    }

    fn serve(&mut self, cx: &mut Context, ports: &mut dyn Ports) {
        let line = &mut self.attachment;
        let wait = match &mut self.driver {
            Driver::Kernel(console) => console.serve(cx, ports, line),
            Driver::Uart(uart) => uart.serve(cx, ports, line),
        };
        let when = wait.map(|wait| cx.now() + wait);
        cx.set_alarm(self.alarm, when);
    }

    /// Notes that ttyd has come or gone.
    fn follow_ttyd(&mut self, ports: &mut dyn Ports) {
        let attached = self.attachment.link().is_some();
        if std::mem::replace(&mut self.attached, attached) == attached {
            return;
        }
        self.due = true;
        match &mut self.driver {
            _ if attached => {}
            Driver::Kernel(console) => {
                console.obey(Down::Flush);
                console.obey(Down::Pause(false));
            }
            Driver::Uart(uart) => uart.detach(ports),
        }
    }

    fn status(&self) -> String {
        let attached = if self.attached { "yes" } else { "no" };
        let device = match &self.driver {
            Driver::Kernel(console) => console.status(),
            Driver::Uart(uart) => uart.status(),
        };
        let facts = [("attached", attached.into())].into_iter().chain(device);
        facts
            .map(|(fact, value)| format!("{}.{fact} {value}\n", self.name))
            .collect()
    }
}

/// The daemon.
pub struct Seriald<P> {
    ports: P,
    config: Config,
    lines: Vec<Line>,
    attachments: Attachments,
}

impl<P: Ports> Seriald<P> {
    /// A daemon that looks for its devices when it starts.
    pub fn new(ports: P, config: Config) -> Self {
        Self {
            ports,
            config,
            lines: Vec::new(),
            attachments: Attachments::new(RETRY),
        }
    }

    fn attach(&mut self, cx: &mut Context) {
        let attachments = self.lines.iter_mut().map(|line| &mut line.attachment);
        self.attachments.connect(cx, attachments);
    }
}

impl<P: Ports> Daemon for Seriald<P> {
    type File = Infallible;
    type Stage = ();

    fn start(&mut self, cx: &mut Context) -> io::Result<()> {
        let mut cards = self.config.cards.iter();
        // The kernel keeps COM1's interrupt even when it has given up the chip.
        let com1 = Device::pc(COM1, None);
        for candidates in &self.config.lines {
            let ports = &mut self.ports;
            let mut device = candidates.device;
            if candidates.is_default
                && matches!(device, Device::Kernel(_))
                && self.config.clash(com1).is_none()
                && chip::is_abandoned(ports, COM1)
            {
                device = com1;
            }
            let alarm = Channel(self.lines.len() + 1);
            let mut find = |device| Line::find(cx, ports, candidates.name, device, alarm);
            let mut line = find(device);
            if line.is_none() && candidates.is_default {
                line = cards.find_map(|&card| find(card));
            }
            self.lines.extend(line);
        }
        self.attach(cx);
        Ok(())
    }

    fn open(
        &mut self,
        _: &mut Context,
        _: Caller,
        path: &str,
        _: OpenFlags,
    ) -> Result<Opened<Infallible>, Errno> {
        match path {
            "" => Ok(Opened::Directory(vec!["status".into()])),
            "status" => Ok(Opened::Text(self.lines.iter().map(Line::status).collect())),
            _ => Err(Errno::ENOENT),
        }
    }

    fn readiness(&self, file: &Infallible) -> Ready {
        match *file {}
    }

    fn stat(&self, file: &Infallible) -> Stat {
        match *file {}
    }

    fn path(&self, file: &Infallible) -> String {
        match *file {}
    }

    fn alarm(&mut self, cx: &mut Context, channel: Channel) {
        let Some(line) = self.lines.iter_mut().find(|line| line.alarm == channel) else {
            return self.attach(cx);
        };
        if let Driver::Uart(uart) = &mut line.driver {
            uart.time_out(cx, &mut self.ports);
        }
        line.due = true;
    }

    fn link_ready(&mut self, cx: &mut Context, link: Link) {
        for line in &mut self.lines {
            line.link_ready(cx, &mut self.ports, link);
        }
    }

    fn end_round(&mut self, cx: &mut Context) {
        for line in &mut self.lines {
            line.follow_ttyd(&mut self.ports);
            if std::mem::take(&mut line.due) {
                line.serve(cx, &mut self.ports);
            }
            self.attachments.flush(cx, [&mut line.attachment]);
            line.follow_ttyd(&mut self.ports);
        }
    }
}
