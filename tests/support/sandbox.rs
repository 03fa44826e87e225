//! A private directory in which programs run as a chosen user, and where what they leave shows.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use rustix::fs::Mode;
use rustix::process::{Pid, Signal, geteuid, kill_process, umask};
use tempfile::TempDir;

use super::{eventually, skip};

/// The user and group that root becomes to be ordinary.
const NOBODY: u32 = 65_534;
/// Marks the processes of one sandbox, whatever session they move to.
const MARK: &str = "TEST_SANDBOX";

/// Holds a copy of `ttysuite`, since an ordinary user may be unable to reach the build directory.
pub struct Sandbox {
    directory: TempDir,
    user: Option<u32>,
}

impl Sandbox {
    /// For the user who runs the tests.
    pub fn new() -> Self {
        Self::for_user(None)
    }

    /// For root. Reports a skipped test if the tests run as someone else.
    pub fn root() -> Option<Self> {
        if !geteuid().is_root() {
            skip("needs root");
            return None;
        }
        Some(Self::new())
    }

    /// For someone other than root.
    pub fn ordinary() -> Self {
        Self::for_user(geteuid().is_root().then_some(NOBODY))
    }

    fn for_user(user: Option<u32>) -> Self {
        // What root puts here is for the other user too.
        umask(Mode::WGRP | Mode::WOTH);
        let directory = tempfile::tempdir().unwrap();
        fs::set_permissions(&directory, fs::Permissions::from_mode(0o755)).unwrap();
        let sandbox = Self { directory, user };
        for name in ["home", "run"] {
            fs::create_dir(sandbox.path(name)).unwrap();
            chown(sandbox.path(name), user, user).unwrap();
        }
        sandbox.install(Path::new(env!("CARGO_BIN_EXE_ttysuite")), "ttysuite");
        sandbox
    }

    /// A path inside the sandbox. Programs start in `home`, and keep temporary files in `run`.
    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Copies a program in.
    pub fn install(&self, program: &Path, name: &str) -> PathBuf {
        // Were this process to write the copy, another test's fork could hold it busy.
        let mut install = Command::new("install");
        install.arg("-m755").arg(program).arg(self.path(name));
        assert!(install.status().unwrap().success());
        self.path(name)
    }

    /// Makes a shell script.
    pub fn script(&self, name: &str, text: &str) -> PathBuf {
        let source = self.path(&format!("{name}.txt"));
        fs::write(&source, format!("#!/bin/sh\n{text}\n")).unwrap();
        self.install(&source, name)
    }

    /// A command that runs in the sandbox, with a known environment.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.path("home"))
            .stdin(Stdio::null())
            .env_clear()
            .env(MARK, self.directory.path())
            .env("PATH", std::env::var_os("PATH").unwrap_or_default())
            .env("HOME", self.path("home"))
            .env("TMPDIR", self.path("run"))
            .env("XDG_RUNTIME_DIR", self.path("run"))
            .env("LC_ALL", "C.UTF-8")
            .env("TERM", "xterm");
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        heed_signals(&mut command);
        command
    }

    /// `ttysuite`, with no arguments yet.
    pub fn ttysuite(&self) -> Command {
        self.command(self.path("ttysuite"))
    }

    /// `ttysuite exec -- PROGRAM`.
    pub fn exec(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = self.ttysuite();
        command.args(["exec", "--"]).arg(program);
        command
    }

    /// Runs a command to its end, within a time limit.
    #[track_caller]
    pub fn run(&self, command: &mut Command) -> Output {
        let (stdout, stderr) = (self.path("stdout"), self.path("stderr"));
        command.stdout(fs::File::create(&stdout).unwrap());
        command.stderr(fs::File::create(&stderr).unwrap());
        let mut child = command.spawn().unwrap();
        if !(0..4).any(|_| eventually(|| child.try_wait().unwrap().is_some())) {
            child.kill().unwrap();
        }
        Output {
            status: child.wait().unwrap(),
            stdout: fs::read(stdout).unwrap(),
            stderr: fs::read(stderr).unwrap(),
        }
    }

    /// The living processes that were started in the sandbox, with their command lines.
    pub fn processes(&self) -> Vec<(Pid, String)> {
        let mark = format!("{MARK}={}\0", self.directory.path().display());
        let ours = |entry: std::io::Result<fs::DirEntry>| {
            let entry = entry.ok()?;
            let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
            let text = |name| {
                let bytes = fs::read(entry.path().join(name)).unwrap_or_default();
                String::from_utf8_lossy(&bytes).into_owned()
            };
            let program = fs::read_link(entry.path().join("exe")).ok()?;
            (program.starts_with(&self.directory) || text("environ").contains(&mark))
                .then(|| (pid, text("cmdline").replace('\0', " ")))
        };
        fs::read_dir("/proc").unwrap().filter_map(ours).collect()
    }

    /// What is in the directory for sockets and temporary files.
    pub fn files(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path("run")).unwrap();
        entries.map(|entry| entry.unwrap().path()).collect()
    }

    /// Checks that every process ends, and that no socket or temporary file stays.
    #[track_caller]
    pub fn assert_nothing_is_left(&self) {
        let clean = eventually(|| self.processes().is_empty() && self.files().is_empty());
        assert!(clean, "left: {:?} {:?}", self.processes(), self.files());
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        for (pid, _) in self.processes() {
            let _ = kill_process(pid, Signal::KILL);
        }
    }
}

/// Undoes what `nohup`, or a shell's `&`, has done to the tests themselves.
#[allow(unsafe_code)]
fn heed_signals(command: &mut Command) {
    // SAFETY: the closure makes only system calls, and installs no handler.
    unsafe {
        command.pre_exec(|| {
            for signal in 1..32 {
                libc::signal(signal, libc::SIG_DFL);
            }
            Ok(())
        })
    };
}

/// Both of a program's outputs, as text.
pub fn text(output: &Output) -> String {
    String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into_owned()
}
