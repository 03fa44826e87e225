//! Python's own terminal tests, run from its installation, on our ptys.

mod support;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use support::sandbox::{Sandbox, text};

const MODULES: [&str; 3] = ["test_pty", "test_termios", "test_tty"];

/// Fails on a Python from before the last two were written, such as Debian 12's.
const IS_RECENT: &str = "import sys; assert (3, 11, 7) <= sys.version_info[:3] != (3, 12, 0)";

/// Copies the running Python, without its add-ons, to the prefix that is its argument.
const COPY: &str = "
import glob, os, shutil, sys, sysconfig
prefix, library = sys.argv[1], sysconfig.get_path('stdlib')
unneeded = shutil.ignore_patterns('site-packages', '__pycache__', 'config-*', 'idlelib')
shutil.copytree(library, f'{prefix}/lib/{os.path.basename(library)}', ignore=unneeded)
for shared in glob.glob(sysconfig.get_config_var('LIBDIR') + '/libpython*.so.*'):
    shutil.copy(shared, f'{prefix}/lib')
os.mkdir(f'{prefix}/bin')
shutil.copy(sys.executable, f'{prefix}/bin/python3')
";

/// What `python` prints for `code`, if that succeeds.
fn ask(python: &mut Command, code: &str) -> Option<String> {
    let output = python.args(["-c", code]).output().ok()?;
    output.status.success().then(|| text(&output))
}

/// The interpreter behind `python3`, and those of the modules that it has.
fn find_python() -> Option<(PathBuf, Vec<&'static str>)> {
    let python = || Command::new("python3");
    let program = ask(&mut python(), "import sys; print(sys.executable, end='')");
    let has = |module: &&str| {
        let found = ask(&mut python(), &format!("import test.{module}")).is_some();
        if !found && (*module == "test_pty" || ask(&mut python(), IS_RECENT).is_some()) {
            support::missing(&format!("Python's test.{module}"));
        } else if !found {
            support::skip(&format!("this Python is older than test.{module}"));
        }
        found
    };
    let modules: Vec<_> = MODULES.into_iter().filter(has).collect();
    (!modules.is_empty()).then_some((program?.into(), modules))
}

fn copy_python(python: &Path, prefix: &Path) -> PathBuf {
    let arguments = [OsStr::new("-c"), OsStr::new(COPY), prefix.as_os_str()];
    let copied = Command::new(python).args(arguments).output().unwrap();
    assert!(copied.status.success(), "{}", text(&copied));
    prefix.join("bin/python3")
}

fn passes(sandbox: &Sandbox) {
    let Some((mut python, modules)) = find_python() else {
        return;
    };
    // A Python in root's home directory is out of an ordinary user's reach.
    if ask(&mut sandbox.command(&python), "pass").is_none() {
        python = copy_python(&python, &sandbox.path("python"));
    }
    let mut command = sandbox.exec(python);
    command.env("LD_LIBRARY_PATH", sandbox.path("python/lib"));
    let output = sandbox.run(command.args(["-m", "test", "-v"]).args(modules));
    let report = text(&output);
    assert!(output.status.success(), "{report}");
    assert!(report.contains("PtyTest"), "{report}");
    // They skip themselves where they find no pty.
    assert!(!report.contains("not functional"), "{report}");
    sandbox.assert_nothing_is_left();
}

#[test]
fn as_root() {
    if let Some(sandbox) = Sandbox::root() {
        passes(&sandbox);
    }
}

#[test]
fn as_an_ordinary_user() {
    passes(&Sandbox::ordinary());
}
