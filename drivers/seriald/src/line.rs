//! One line: its device, its connection to ttyd, and how both are saved.

use serde::{Deserialize, Serialize};
use tty_hardware::Ports;
use tty_line::{Attachment, Description};
use tty_runtime::store::{Key, Store, Table};
use tty_runtime::{Channel, Context, Link};

use crate::config::{Candidates, Config, Device};
use crate::kernel_console::{self, KernelConsole};
use crate::transfers::Transfers;
use crate::transmitter;
use crate::uart::Uart;

/// For each name, by its place in the configuration: the line's [`State`], or `None` if no device
/// was found.
const LINES: Table = Table(0);

pub(crate) fn key(index: usize) -> Key {
    LINES.key(index as u64)
}

/// The channel of a line's alarm.
pub(crate) fn channel(index: usize) -> Channel {
    Channel(index + 1)
}

#[derive(Serialize, Deserialize)]
enum Driver {
    Kernel(KernelConsole),
    Uart(Box<Uart>),
}

/// The part of a line that is saved.
#[derive(Serialize, Deserialize)]
pub(crate) struct State {
    attachment: Attachment,
    /// Whether ttyd had the line when we last looked.
    attached: bool,
    driver: Driver,
}

impl State {
    /// Looks for `device`, and sets it up.
    pub(crate) fn probe(
        cx: &mut Context,
        ports: &mut dyn Ports,
        transfers: &Transfers,
        name: &'static str,
        device: Device,
    ) -> Option<Self> {
        let attachment = |window: usize, top_speed| {
            let description = Description {
                output_window: window as u32,
                top_speed,
            };
            Attachment::new(name, description)
        };
        match device {
            Device::Kernel(path) => {
                let mut console = KernelConsole::new(transfers);
                console.open(cx, name, path)?;
                Some(Self {
                    attachment: attachment(kernel_console::OUTPUT_WINDOW, None),
                    attached: false,
                    driver: Driver::Kernel(console),
                })
            }
            Device::Uart(wiring) => {
                let Some(uart) = Uart::probe(cx, ports, transfers, name, wiring) else {
                    log::info!("no {name}: there is no UART at {:#x}", wiring.base);
                    return None;
                };
                log::info!("{name} is a UART at {:#x}", wiring.base);
                let mut attachment = attachment(transmitter::OUTPUT_WINDOW, Some(wiring.top_speed));
                attachment.set_modem(uart.inputs());
                Some(Self {
                    attachment,
                    attached: false,
                    driver: Driver::Uart(uart.into()),
                })
            }
        }
    }

    /// Checks a decoded state, and gives its queues their bytes back.
    pub(crate) fn restore(&mut self, store: &mut Store, config: &Config, name: &str) -> Option<()> {
        if !self.attachment.is_consistent(name) {
            return None;
        }
        match &mut self.driver {
            Driver::Kernel(console) => store.reclaim(&mut console.output.queue),
            Driver::Uart(uart) => uart.restore(store, config),
        }
    }

    /// Takes over the device that the last daemon drove, without setting it up again.
    pub(crate) fn resume(
        mut self,
        cx: &mut Context,
        ports: &mut dyn Ports,
        transfers: &mut Transfers,
        candidates: &Candidates,
    ) -> Option<Self> {
        let name = candidates.name;
        match (&mut self.driver, candidates.device) {
            (Driver::Uart(uart), _) => uart.resume(cx, ports, transfers, name),
            (Driver::Kernel(console), Device::Kernel(path)) => {
                console.open(cx, name, path)?;
                console.replay(transfers);
            }
            (Driver::Kernel(_), Device::Uart(_)) => return None,
        }
        Some(self)
    }

    /// The UART behind the line, if it is one.
    pub(crate) fn uart(&self) -> Option<Device> {
        match &self.driver {
            Driver::Kernel(_) => None,
            Driver::Uart(uart) => Some(Device::Uart(uart.wiring())),
        }
    }
}

pub(crate) struct Line {
    name: &'static str,
    index: usize,
    state: State,
    transfers: Transfers,
    /// Whether something has happened in this round that calls for a look at the device.
    due: bool,
    /// Whether the state may have changed since it was saved.
    changed: bool,
}

impl Line {
    pub(crate) fn new(
        name: &'static str,
        index: usize,
        state: State,
        transfers: Transfers,
    ) -> Self {
        Self {
            name,
            index,
            state,
            transfers,
            due: true,
            changed: true,
        }
    }

    pub(crate) fn channel(&self) -> Channel {
        channel(self.index)
    }

    pub(crate) fn attachment(&mut self) -> &mut Attachment {
        &mut self.state.attachment
    }

    /// Has the line served and saved at the end of this round.
    pub(crate) fn mark_due(&mut self) {
        self.due = true;
    }

    pub(crate) fn alarm(&mut self, cx: &mut Context, ports: &mut dyn Ports) {
        if let Driver::Uart(uart) = &mut self.state.driver {
            uart.time_out(cx, ports);
        }
        self.due = true;
    }

    pub(crate) fn link_ready(&mut self, cx: &mut Context, ports: &mut dyn Ports, link: Link) {
        cx.store.work_on(Some(self.channel()));
        let attachment = &mut self.state.attachment;
        let from_ttyd = attachment.link() == Some(link);
        match &mut self.state.driver {
            Driver::Kernel(console) if from_ttyd => {
                attachment.receive(cx, |frame| console.handle_frame(frame))
            }
            Driver::Uart(uart) if from_ttyd => {
                attachment.receive(cx, |frame| uart.handle_frame(ports, frame))
            }
            Driver::Kernel(console) if console.link() == Some(link) => {}
            Driver::Uart(uart) if uart.link() == Some(link) => uart.check_interrupt(cx),
            Driver::Kernel(_) | Driver::Uart(_) => return,
        }
        self.due = true;
    }

    /// Serves the device, if that is due.
    pub(crate) fn serve(&mut self, cx: &mut Context, ports: &mut dyn Ports) {
        self.follow_ttyd(ports);
        if !std::mem::take(&mut self.due) {
            return;
        }
        self.changed = true;
        cx.store.work_on(Some(self.channel()));
        let attachment = &mut self.state.attachment;
        let wait = match &mut self.state.driver {
            Driver::Kernel(console) => console.serve(cx, ports, &mut self.transfers, attachment),
            Driver::Uart(uart) => uart.serve(cx, ports, &mut self.transfers, attachment),
        };
        let when = wait.map(|wait| cx.now() + wait);
        cx.set_alarm(self.channel(), when);
    }

    /// Notes that ttyd has come or gone.
    pub(crate) fn follow_ttyd(&mut self, ports: &mut dyn Ports) {
        let attached = self.state.attachment.is_attached();
        if self.state.attached == attached {
            return;
        }
        self.state.attached = attached;
        self.due = true;
        if !attached {
            match &mut self.state.driver {
                Driver::Kernel(console) => console.detach(&self.transfers),
                Driver::Uart(uart) => uart.detach(ports, &self.transfers),
            }
        }
    }

    pub(crate) fn save(&mut self, store: &mut Store) {
        if !std::mem::take(&mut self.changed) {
            return;
        }
        match &mut self.state.driver {
            Driver::Kernel(console) => store.lend(&mut console.output.queue),
            Driver::Uart(uart) => uart.lend_queues(store),
        }
        store.put(key(self.index), &Some(&self.state));
    }

    /// The line's part of the `status` file.
    pub(crate) fn status(&self) -> String {
        let attached = if self.state.attached { "yes" } else { "no" };
        let mut facts = vec![("attached", attached.into())];
        facts.extend(match &self.state.driver {
            Driver::Kernel(console) => console.status(),
            Driver::Uart(uart) => uart.status(),
        });
        facts.push(("in_doubt", self.transfers.in_doubt().to_string()));
        let line = |(fact, value)| format!("{}.{fact} {value}\n", self.name);
        facts.into_iter().map(line).collect()
    }
}
