//! What Redox's installer adds to the packages: directories, links and accounts.

use anyhow::{Context, Result};

use super::tree::{Entry, Kind, Tree};

const USER: u32 = 1000;
const LOGIN_SCHEMES: &str = "etc/login_schemes.toml";

const PASSWD: &str = "\
root;0;0;root;/root;/usr/bin/dash
user;1000;1000;user;/home/user;/usr/bin/dash
other;1001;1001;other;/tmp;/usr/bin/dash
";
const GROUP: &str = "root;x;0;root\nuser;x;1000;user\nother;x;1001;other\n";
/// An empty hash means that no password is asked for.
const SHADOW: &str = "root;\nuser;\nother;\n";

/// What an unprivileged login can reach.
const USER_SCHEMES: &str = r#"["debug", "event", "memory", "pipe", "time", "sys", "rand", "null",
    "zero", "log", "shm", "chan", "uds_stream", "uds_dgram", "file", "proc", "pty", "tty", "sudo"]"#;

pub(super) fn add(files: &mut Tree) {
    files.insert("bin", Entry::link("usr/bin"));
    files.insert("lib", Entry::link("usr/lib"));
    files.insert("usr/bin/sh", Entry::link("dash"));
    files.insert("dev/ptmx", Entry::link("/scheme/pty/ptmx"));
    files.insert("tmp", Entry::directory(0o1777));
    files.insert("var/log", Entry::directory(0o755));
    files.insert("root", Entry::directory(0o700));
    files.insert(
        "home/user",
        Entry {
            owner: USER,
            ..Entry::directory(0o700)
        },
    );

    files.insert("etc/hostname", Entry::text("redox"));
    // The stock banner is framed in `#`, which looks like a prompt.
    files.insert("etc/issue", Entry::text("Redox OS\n"));
    files.insert("etc/passwd", Entry::text(PASSWD));
    files.insert("etc/group", Entry::text(GROUP));
    files.insert("etc/shadow", Entry::new(Kind::File, 0o600, SHADOW));
    let schemes = format!(
        "[user_schemes.root]\nschemes = [\"*\"]\n\
         [user_schemes.user]\nschemes = {USER_SCHEMES}\n\
         [user_schemes.other]\nschemes = {USER_SCHEMES}\n"
    );
    files.insert(LOGIN_SCHEMES, Entry::text(schemes));
}

/// Gives the account `other` the schemes that a configuration has given to `user`.
pub(super) fn share_schemes(files: &mut Tree) -> Result<()> {
    let file = files.get(LOGIN_SCHEMES).context("no login schemes")?;
    let text = str::from_utf8(&file.data)?;
    let (_, schemes) = text
        .split_once("[user_schemes.user]")
        .context("no schemes for user")?;
    files.insert(
        LOGIN_SCHEMES,
        Entry::text(format!("{text}[user_schemes.other]{schemes}")),
    );
    Ok(())
}
