//! Starts a shell on a new pty, types a line at it, and prints what the master reads.

use std::fs::File;
use std::io::{self, Read, Write};
use std::process::Command;

const USAGE: &str = "Usage: fork-pty";
const SCRIPT: &str = r#"read word; echo "child read $word."; read word"#;

fn main() -> io::Result<()> {
    if !probes::arguments(USAGE).is_empty() {
        return Err(io::Error::other(USAGE));
    }
    let (mut master, slave) = probes::posix::open_pty()?;
    // Stock ptyd fails a read of the master with EAGAIN while no slave is open.
    let _held = File::open(&slave)?;
    let mut child = Command::new("on-tty")
        .args([&slave, "sh", "-c", SCRIPT])
        .spawn()?;
    master.write_all(b"ping\n")?;

    let mut seen = Vec::new();
    let mut buffer = [0; 256];
    while !seen.contains(&b'.') {
        match master.read(&mut buffer)? {
            0 => break,
            length => seen.extend(&buffer[..length]),
        }
    }
    master.write_all(b"\n")?;
    println!("{}", seen.escape_ascii());
    match child.wait()? {
        status if status.success() => Ok(()),
        status => Err(io::Error::other(format!("the child ended with {status}"))),
    }
}
