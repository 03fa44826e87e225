//! Real full-screen programs on a Linux pty, with the console as their terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use orbclient::*;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};
use tempfile::TempDir;

use crate::support::Desk;

struct Session {
    desk: Desk,
    master: File,
    child: Child,
    /// Held so that the master never reads an error, however early the program ends.
    _slave: File,
    home: TempDir,
}

impl Session {
    /// Runs a command in a directory that holds `lines`, a file of 100 numbered lines.
    fn start(command: &[&str]) -> Option<Self> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        if !std::env::split_paths(&path).any(|directory| directory.join(command[0]).exists()) {
            // Written directly, because the test harness hides what `eprintln!` prints.
            let _ = writeln!(
                std::io::stderr(),
                "SKIPPED: {} is not installed",
                command[0]
            );
            return None;
        }
        let home = TempDir::new().unwrap();
        let lines: String = (1..=100).map(|number| format!("line {number}\n")).collect();
        std::fs::write(home.path().join("lines"), lines).unwrap();

        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = openpt(flags).unwrap();
        unlockpt(&master).unwrap();
        let size = Winsize {
            ws_row: 24,
            ws_col: 80,
            ws_xpixel: 0,
            ws_ypixel: 0,
        };
        tcsetwinsize(&master, size).unwrap();
        let slave = File::from(ioctl_tiocgptpeer(&master, flags).unwrap());
        let child = Command::new("setsid")
            .arg("--ctty")
            .args(command)
            .current_dir(&home)
            .env_clear()
            .env("PATH", path)
            .env("HOME", home.path())
            .envs([("TERM", "xterm-256color"), ("LANG", "C.UTF-8")])
            .stdin(slave.try_clone().unwrap())
            .stdout(slave.try_clone().unwrap())
            .stderr(slave.try_clone().unwrap())
            .spawn()
            .unwrap();
        Some(Self {
            desk: Desk::new(80, 24),
            master: master.into(),
            child,
            _slave: slave,
            home,
        })
    }

    fn type_text(&mut self, text: &str) {
        text.chars()
            .for_each(|character| self.desk.chord(&[], 0, character));
    }

    fn wait_for(&mut self, condition: impl Fn(&[String]) -> bool) {
        let limit = Instant::now() + Duration::from_secs(60);
        loop {
            self.master.write_all(self.desk.sent().as_bytes()).unwrap();
            let rows: Vec<_> = self
                .desk
                .display
                .emulator(0)
                .rows()
                .map(|row| row.text())
                .collect();
            if condition(&rows) {
                return;
            }
            assert!(Instant::now() < limit, "the screen stayed at {rows:#?}");
            let second = Timespec {
                tv_sec: 1,
                tv_nsec: 0,
            };
            if poll(
                &mut [PollFd::new(&self.master, PollFlags::IN)],
                Some(&second),
            ) == Ok(1)
            {
                let mut buffer = [0; 4096];
                let count = self.master.read(&mut buffer).unwrap();
                self.desk.display.write(0, &buffer[..count]);
            }
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let socket = self.home.path().join("tmux");
        if socket.exists() {
            let _ = Command::new("tmux")
                .arg("-S")
                .arg(socket)
                .arg("kill-server")
                .output();
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn shows_lines_from(rows: &[String], first: usize) -> bool {
    (first..)
        .zip(&rows[..23])
        .all(|(number, row)| *row == format!("line {number}"))
}

#[test]
fn vim_edits_scrolls_and_restores_the_screen() {
    let Some(mut vim) = Session::start(&["vim", "-N", "-u", "NONE", "lines"]) else {
        return;
    };
    vim.wait_for(|rows| shows_lines_from(rows, 1));
    (0..3).for_each(|_| vim.desk.chord(&[K_CTRL], K_E, 'e'));
    vim.wait_for(|rows| shows_lines_from(rows, 4));
    vim.desk.chord(&[], K_DOWN, '\0');
    vim.desk.chord(&[], K_DEL, '\0');
    vim.type_text("i漢");
    vim.desk.chord(&[], K_END, '\0');
    vim.type_text("é");
    vim.wait_for(|rows| rows[1] == "漢ine 5é");
    vim.desk.chord(&[], K_ESC, '\0');
    vim.type_text(":q!\r");
    vim.wait_for(|rows| rows.iter().all(String::is_empty));
}

#[test]
fn less_pages_both_ways() {
    let Some(mut less) = Session::start(&["less", "lines"]) else {
        return;
    };
    less.wait_for(|rows| shows_lines_from(rows, 1));
    less.desk.chord(&[], K_PGDN, '\0');
    less.wait_for(|rows| shows_lines_from(rows, 24));
    less.desk.chord(&[], K_UP, '\0');
    less.wait_for(|rows| shows_lines_from(rows, 23));
}

#[test]
fn tmux_scrolls_one_pane_beside_another() {
    // Otherwise tmux takes keys that arrive together for a paste, and ignores its prefix.
    let script = "tmux set assume-paste-time 0; echo left; cat";
    let command = ["tmux", "-S", "tmux", "-f", "/dev/null", "new", script];
    let Some(mut tmux) = Session::start(&command) else {
        return;
    };
    tmux.wait_for(|rows| rows[0] == "left" && rows[23].starts_with("[0]"));
    tmux.desk.chord(&[K_CTRL], K_B, 'b');
    tmux.type_text(":");
    tmux.wait_for(|rows| rows[23] == ":");
    tmux.type_text("split-window -h 'cat lines -'\r");
    tmux.wait_for(|rows| {
        let expected = |row| {
            format!(
                "{:40}│line {}",
                if row == 0 { "left" } else { "" },
                79 + row
            )
        };
        (0..22).all(|row| rows[row] == expected(row))
    });
}

#[test]
fn top_draws_its_table() {
    let Some(mut top) = Session::start(&["top"]) else {
        return;
    };
    top.wait_for(|rows| rows[0].starts_with("top - ") && rows[6].ends_with("COMMAND"));
    let heading = top.desk.display.emulator(0).rows().nth(6).unwrap().cell(4);
    assert!(
        heading
            .style
            .attrs()
            .contains(fbcond::internals::Attrs::REVERSE)
    );
}
