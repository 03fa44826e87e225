//! The driver that makes the user's own terminal a line of ttyd's.
//!
//! The terminal is shared with whoever started us, so it cannot be made non-blocking. Each
//! direction has a thread.

use std::ffi::OsString;
use std::io::{self, IsTerminal, Read, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};

use libtermios::{Control, Termios, WindowSize};
use rustix::process::Signal;
use rustix::termios::{OptionalActions, tcgetattr, tcgetwinsize, tcsetattr};
use tty_line::{Description, Down, INPUT_WINDOW, Up};
use tty_runtime::message::{MAX_PAYLOAD, Operation, Request};
use tty_runtime::{Caller, Handle, OpenFlags, Pid, SchemeFile, User, io_error};

use crate::client::Client;
use crate::signals::Blocked;

pub(crate) const PATH: &str = "/scheme/tty/console";
/// How much output may be on its way to the terminal. It is small, because STOP and a flush cannot
/// hold back what has already been passed on.
const OUTPUT_WINDOW: u32 = 8192;

#[derive(Clone)]
struct Line {
    ttyd: Arc<Client>,
    handle: Handle,
}

fn driver() -> Caller {
    Caller {
        pid: Pid(std::process::id()),
        user: User::ROOT,
    }
}

impl Line {
    fn call(&self, operation: Operation) -> io::Result<Vec<u8>> {
        let reply = self
            .ttyd
            .call(driver(), Request::On(self.handle, operation));
        Ok(reply.map_err(io_error)?.data)
    }

    fn send(&self, frame: Up) -> io::Result<()> {
        let mut bytes = Vec::new();
        frame.encode(&mut bytes);
        self.call(Operation::Write(bytes, OpenFlags::empty()))
            .map(drop)
    }

    fn send_size(&self) -> io::Result<()> {
        let Ok(size) = tcgetwinsize(io::stdout()).or_else(|_| tcgetwinsize(io::stdin())) else {
            return Ok(());
        };
        let (rows, columns) = (size.ws_row, size.ws_col);
        self.send(Up::Size(WindowSize {
            rows,
            columns,
            width: size.ws_xpixel,
            height: size.ws_ypixel,
        }))
    }
}

pub(crate) fn main(_: Vec<OsString>) -> ExitCode {
    // Once the line is attached, any failure is a hangup, and needs no message.
    match attach() {
        Ok(ended) => drop(ended.recv()),
        Err(error) => eprintln!("{error}"),
    }
    ExitCode::FAILURE
}

/// Attaches the line and starts the threads. The channel gets a message when one of them ends.
fn attach() -> io::Result<Receiver<io::Result<()>>> {
    let resizes = Blocked::new(&[Signal::WINCH]);
    let ttyd = Client::connect("tty")?;
    let opened = ttyd.call(
        driver(),
        Request::Open("line/console".into(), OpenFlags::READ_WRITE),
    );
    let line = Line {
        handle: Handle(opened.map_err(io_error)?.value),
        ttyd,
    };
    line.send(Up::Attach(Description {
        output_window: OUTPUT_WINDOW,
        top_speed: None,
    }))?;
    line.send_size()?;
    // A closed line drops its input, and the user may type before the shell has opened it.
    let keep_open = SchemeFile::open(PATH, OpenFlags::WRITE | OpenFlags::NO_CTTY)?;
    if let Ok(mut termios) = tcgetattr(io::stdin()) {
        termios.make_raw();
        tcsetattr(io::stdin(), OptionalActions::Drain, &termios)?;
    }

    let (end, ended) = mpsc::channel();
    let spawn = |work: Box<dyn FnOnce(Line) -> io::Result<()> + Send>| {
        let (end, line) = (end.clone(), line.clone());
        std::thread::spawn(move || end.send(work(line)));
    };
    let ((output, outputs), (credit, credits)) = (mpsc::channel(), mpsc::channel());
    spawn(Box::new(move |line| read_frames(&line, &output, &credit)));
    spawn(Box::new(move |line| show_output(&line, outputs)));
    spawn(Box::new(move |line| pass_input(&line, &credits)));
    spawn(Box::new(move |line| {
        let _keep_open = keep_open;
        loop {
            resizes.wait();
            line.send_size()?;
        }
    }));
    eprintln!("ready");
    Ok(ended)
}

/// Hands ttyd's frames to the other threads. The protocol's windows bound both channels.
fn read_frames(
    line: &Line,
    output: &mpsc::Sender<(Vec<u8>, u32)>,
    credit: &mpsc::Sender<usize>,
) -> io::Result<()> {
    loop {
        let bytes = line.call(Operation::Read(MAX_PAYLOAD, OpenFlags::empty()))?;
        let mut rest = bytes.as_slice();
        while let Some(frame) = Down::decode(&mut rest).map_err(|_| io::ErrorKind::InvalidData)? {
            // A thread that has stopped listening has ended the process, or has no more to do.
            match frame {
                Down::Data(bytes) => drop(output.send((bytes.into(), bytes.len() as u32))),
                Down::Urgent(byte) => drop(output.send((vec![byte], 0))),
                Down::Taken(count) => drop(credit.send(count as usize)),
                // Speed, breaks and modem lines mean nothing on the user's terminal.
                _ => {}
            }
        }
    }
}

/// Writes output to the terminal. Each piece comes with its share of the output window.
fn show_output(line: &Line, outputs: Receiver<(Vec<u8>, u32)>) -> io::Result<()> {
    for (bytes, counted) in outputs {
        io::stdout().write_all(&bytes)?;
        io::stdout().flush()?;
        line.send(Up::Sent(counted))?;
    }
    Ok(())
}

fn pass_input(line: &Line, credits: &Receiver<usize>) -> io::Result<()> {
    let is_terminal = io::stdin().is_terminal();
    let (mut room, mut buffer) = (INPUT_WINDOW, [0; INPUT_WINDOW]);
    loop {
        room += credits.try_iter().sum::<usize>();
        if room == 0 {
            room = credits.recv().map_err(io::Error::other)?;
        }
        let count = match io::stdin().read(&mut buffer[..room.min(INPUT_WINDOW)])? {
            0 if is_terminal => return Ok(()),
            0 => {
                // A file has ended. Someone at a terminal would now press EOF until the shell left.
                std::thread::sleep(std::time::Duration::from_millis(200));
                buffer[0] = Termios::default().get(Control::Eof);
                1
            }
            count => count,
        };
        room -= count;
        line.send(Up::Data(&buffer[..count]))?;
    }
}
