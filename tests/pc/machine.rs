//! A running `ttysuite pc`, driven from outside as a user would.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use tempfile::TempDir;

const TIMEOUT: Duration = Duration::from_secs(120);
pub const PROMPT: &str = "ready> ";

pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < TIMEOUT, "timed out waiting for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

/// The far end of a serial line.
pub struct Line {
    output: Box<dyn Write>,
    input: Receiver<Vec<u8>>,
    pub unread: Vec<u8>,
}

impl Line {
    fn new(mut reader: impl Read + Send + 'static, output: impl Write + 'static) -> Self {
        let (sender, input) = mpsc::channel();
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut buffer) {
                let _ = sender.send(buffer[..count].to_vec());
            }
        });
        Self {
            output: Box::new(output),
            input,
            unread: Vec::new(),
        }
    }

    pub fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.output.write_all(bytes.as_ref()).unwrap();
    }

    /// Takes in what has arrived.
    pub fn poll(&mut self) {
        self.unread.extend(self.input.try_iter().flatten());
    }

    /// Waits for more to arrive.
    pub fn receive(&mut self) {
        let Ok(bytes) = self.input.recv_timeout(TIMEOUT) else {
            let tail = &self.unread[self.unread.len().saturating_sub(500)..];
            panic!("the line fell silent after {}", tail.escape_ascii());
        };
        self.unread.extend(bytes);
    }

    /// Waits for `text`, and returns what came before it.
    pub fn expect(&mut self, text: &str) -> String {
        loop {
            let mut windows = self.unread.windows(text.len());
            if let Some(start) = windows.position(|window| window == text.as_bytes()) {
                let taken: Vec<_> = self.unread.drain(..start + text.len()).collect();
                return String::from_utf8_lossy(&taken[..start]).replace('\r', "");
            }
            self.receive();
        }
    }

    /// Runs a command at the shell's prompt, and returns its output.
    pub fn run(&mut self, command: &str) -> String {
        self.send(format!("echo '<'out; {command}; echo '<'/out\r"));
        self.expect("<out\r\n");
        let output = self.expect("</out\r\n");
        self.expect(PROMPT);
        output
    }
}

pub struct Machine {
    pub tty00: Line,
    /// The shells' working directory.
    pub home: TempDir,
    pub sockets: PathBuf,
    pub process: Child,
    monitor: BufReader<UnixStream>,
}

impl Machine {
    /// Returns once there is a shell on every line, or with nothing where there is no QEMU.
    pub fn start(args: &[&str]) -> Option<Self> {
        if Command::new("qemu-system-x86_64")
            .arg("--version")
            .output()
            .is_err()
        {
            // Not `eprintln`, which the test harness would hide.
            let _ = writeln!(
                std::io::stderr(),
                "SKIPPED: this test needs qemu-system-x86_64"
            );
            return None;
        }
        let home = TempDir::new().unwrap();
        fs::write(
            home.path().join("rc"),
            format!("PS1='{PROMPT}'; : >up-${{TTY##*/}}\n"),
        )
        .unwrap();
        let mut process = Command::new(env!("CARGO_BIN_EXE_ttysuite"))
            .args(["pc", "--display", "none"])
            .args(args)
            .current_dir(&home)
            .env("SHELL", "/bin/sh")
            .env("ENV", home.path().join("rc"))
            .env("SUITE", env!("CARGO_BIN_EXE_ttysuite"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut messages = Line::new(process.stderr.take().unwrap(), std::io::sink());
        messages.expect(" are in ");
        let sockets = PathBuf::from(messages.expect("\n"));
        let monitor = BufReader::new(UnixStream::connect(sockets.join("qmp")).unwrap());
        let tty00 = Line::new(
            process.stdout.take().unwrap(),
            process.stdin.take().unwrap(),
        );
        let mut machine = Self {
            tty00,
            home,
            sockets,
            process,
            monitor,
        };
        machine.qmp("qmp_capabilities", "");
        wait_until("twelve shells", || {
            fs::read_dir(&machine.home).unwrap().count() == 1 + 12
        });
        machine.tty00.expect(PROMPT);
        Some(machine)
    }

    pub fn file(&self, name: impl AsRef<Path>) -> PathBuf {
        self.home.path().join(name)
    }

    pub fn line(&self, name: &str) -> Line {
        let socket = UnixStream::connect(self.sockets.join(name)).unwrap();
        // A wire holds little, so a sender sees a STOP soon after it was sent.
        rustix::net::sockopt::set_socket_send_buffer_size(&socket, 4096).unwrap();
        Line::new(socket.try_clone().unwrap(), socket)
    }

    /// A value from a daemon's `status` file.
    pub fn status(&mut self, scheme: &str, name: &str) -> String {
        let value = self
            .tty00
            .run(&format!("sed -n 's/^{name} //p' /scheme/{scheme}/status"));
        value.trim().into()
    }

    pub fn qmp(&mut self, command: &str, arguments: &str) {
        let request = format!(r#"{{"execute": "{command}", "arguments": {{{arguments}}}}}"#);
        writeln!(self.monitor.get_ref(), "{request}").unwrap();
        let mut lines = (&mut self.monitor).lines().map(Result::unwrap);
        let answer =
            lines.find(|line| line.starts_with(r#"{"return""#) || line.starts_with(r#"{"error""#));
        assert!(
            answer
                .as_ref()
                .is_some_and(|answer| answer.contains("return")),
            "{request}: {answer:?}"
        );
    }

    /// Types keys, by QEMU's names, such as `a spc shift-b alt-f2`.
    pub fn press(&mut self, chords: &str) {
        for chord in chords.split(' ') {
            let before = self.status("ps2", "events");
            let downs = chord.split('-').map(|key| (key, true));
            let events = downs.chain(chord.rsplit('-').map(|key| (key, false))).map(|(key, down)| {
                format!(r#"{{"type": "key", "data": {{"down": {down}, "key": {{"type": "qcode", "data": "{key}"}}}}}}"#)
            });
            self.input(&events.collect::<Vec<_>>().join(","));
            // The emulated keyboard holds 16 bytes, and drops the rest.
            wait_until("the key", || self.status("ps2", "events") != before);
        }
    }

    pub fn input(&mut self, events: &str) {
        self.qmp("input-send-event", &format!(r#""events": [{events}]"#));
    }

    /// How many pixels of QEMU's display have this colour.
    pub fn pixels(&mut self, colour: [u8; 3]) -> usize {
        let path = self.file("screen.ppm");
        self.qmp("screendump", &format!(r#""filename": {path:?}"#));
        let picture = fs::read(path).unwrap();
        let pixels = picture.splitn(4, |&byte| byte == b'\n').nth(3).unwrap();
        pixels.chunks(3).filter(|&pixel| pixel == colour).count()
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
