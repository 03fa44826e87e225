//! Runs a test inside `ttysuite exec`, where it plays the driver of a serial line.

use std::fs;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Command, Output};

use libtermios::Baud;
use libtermios::control::ModemLines;
use tty_line::{Description, Down, Settings, Up};
use tty_runtime::{OpenFlags, SchemeFile};

use crate::support::sandbox::{Sandbox, text};
use crate::support::{eventually, take_until};

/// Tells the inner run of a test that it is that, and where `ttysuite` is.
const INSIDE: &str = "TEST_TTYSUITE";

/// A login program that shows what it was given, and then is a shell.
const LOGIN: &str = r#"printf '<%s>' "$@"; echo " on $TTY as $TERM"; PS1='ready$ ' exec sh -i"#;

/// Runs the calling test again under `ttysuite exec`, and there runs `body`.
///
/// It starts in an empty directory. `../login` is a stand-in for login, and `../stty` and
/// `../getty` are ours.
pub fn inside(body: impl FnOnce()) {
    if std::env::var_os(INSIDE).is_some() {
        return body();
    }
    let sandbox = Sandbox::new();
    let program = sandbox.path("ttysuite");
    sandbox.script("login", LOGIN);
    for name in ["stty", "getty"] {
        sandbox.script(name, &format!("exec '{}' {name} \"$@\"", program.display()));
    }
    let thread = std::thread::current();
    let mut test = sandbox.exec(std::env::current_exe().unwrap());
    test.args(["--exact", thread.name().unwrap(), "--nocapture"]);
    let output = sandbox.run(test.env(INSIDE, program));
    let report = text(&output);
    assert!(
        output.status.success() && report.contains(" 1 passed"),
        "{report}"
    );
    print!("{report}");
}

/// One of our utilities, with arguments that are separated by blanks.
pub fn ours(arguments: &str) -> Command {
    let mut command = Command::new(PathBuf::from(std::env::var_os(INSIDE).unwrap()));
    command.args(arguments.split_whitespace());
    command
}

/// The standard output of a command that must succeed.
#[track_caller]
pub fn printed(command: &mut Command) -> String {
    let output: Output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", text(&output));
    String::from_utf8(output.stdout).unwrap()
}

/// Waits until the file `name` holds `wanted`, and returns all that it holds.
#[track_caller]
pub fn await_file(name: &str, wanted: &str) -> String {
    let read = || fs::read_to_string(name).unwrap_or_default();
    assert!(
        eventually(|| read().contains(wanted)),
        "no {wanted:?} in {:?}",
        read()
    );
    read()
}

/// A UART, and the terminal at its far end.
pub struct Wire {
    driver: SchemeFile,
    /// The start of a frame.
    partial: Vec<u8>,
    /// Output that no `until` has passed yet.
    unseen: Vec<u8>,
    /// How the UART is set.
    pub settings: Option<Settings>,
}

impl Wire {
    /// Attaches the line `name`, with no carrier.
    pub fn silent(name: &str) -> Self {
        let flags = OpenFlags::READ_WRITE | OpenFlags::NONBLOCK;
        let mut wire = Self {
            driver: SchemeFile::open(&format!("/scheme/tty/line/{name}"), flags).unwrap(),
            partial: Vec::new(),
            unseen: Vec::new(),
            settings: None,
        };
        wire.send(Up::Attach(Description {
            output_window: 4096,
            top_speed: Some(Baud(115_200)),
        }));
        wire
    }

    /// Attaches the line `name`, with a carrier.
    pub fn connected(name: &str) -> Self {
        let mut wire = Self::silent(name);
        wire.send(Up::Modem(ModemLines::CARRIER | ModemLines::CTS));
        wire
    }

    pub fn send(&mut self, frame: Up) -> &mut Self {
        let mut bytes = Vec::new();
        frame.encode(&mut bytes);
        self.driver.write_all(&bytes).unwrap();
        self
    }

    pub fn types(&mut self, keys: &str) -> &mut Self {
        self.send(Up::Data(keys.as_bytes()))
    }

    /// Takes all that ttyd has sent, and returns the output that no `until` has passed.
    pub fn receive(&mut self) -> &mut Vec<u8> {
        let mut buffer = [0; 4096];
        let mut stream = std::mem::take(&mut self.partial);
        while let Ok(count @ 1..) = self.driver.read(&mut buffer) {
            stream.extend(&buffer[..count]);
        }
        let mut rest = stream.as_slice();
        while let Some(frame) = Down::decode(&mut rest).unwrap() {
            match frame {
                Down::Data(bytes) => {
                    self.unseen.extend(bytes);
                    self.send(Up::Sent(bytes.len() as u32));
                }
                Down::Settings(settings) => self.settings = Some(settings),
                _ => {}
            }
        }
        self.partial = rest.into();
        &mut self.unseen
    }

    /// Waits until the UART is set to `rate`.
    #[track_caller]
    pub fn await_speed(&mut self, rate: u32) -> &mut Self {
        let reached = eventually(|| {
            self.receive();
            self.settings
                .is_some_and(|settings| settings.speed == Baud(rate))
        });
        assert!(reached, "not at {rate}: {:?}", self.settings);
        self
    }

    /// Waits for `text`, and returns what came between the last expected text and it.
    #[track_caller]
    pub fn until(&mut self, text: &str) -> String {
        take_until(self, Self::receive, text)
    }

    #[track_caller]
    pub fn expect(&mut self, text: &str) -> &mut Self {
        self.until(text);
        self
    }

    /// Answers a login prompt, and waits for the stand-in's shell.
    #[track_caller]
    pub fn log_in(&mut self) -> &mut Self {
        self.expect("login: ").types("ann\r").expect("ready$ ")
    }

    /// Runs a command in the stand-in's shell, and returns its output without carriage returns.
    #[track_caller]
    pub fn run(&mut self, command: &str) -> String {
        self.types(&format!("{command}\r")).expect("\r\n");
        self.until("ready$ ").replace('\r', "")
    }
}
