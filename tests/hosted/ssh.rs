//! OpenSSH, with the client on our console and the server's shell on our pty.

use std::fs;
use std::net::{Ipv4Addr, TcpListener};
use std::os::fd::OwnedFd;
use std::process::Command;

use crate::support::sandbox::Sandbox;
use crate::support::{eventually, have, missing, skip};
use crate::{PROMPT, output_of, start_shell};

const SSHD: &str = "/usr/sbin/sshd";
/// Root's sshd needs `/run/sshd`, and writes the system's records of logins.
const PRIVATE_MOUNTS: &str = r#"mount -t tmpfs none /run && mount -t tmpfs none /var/log &&
    mkdir /run/sshd && exec "$@""#;

/// A command that runs its arguments where sshd changes nothing of the machine's.
fn isolated(sandbox: &Sandbox) -> Command {
    if !rustix::process::geteuid().is_root() {
        return sandbox.command("env");
    }
    let mut command = sandbox.command("unshare");
    command.args(["--mount", "sh", "-c", PRIVATE_MOUNTS, "sh"]);
    command
}

/// Makes both ends' keys and the server's configuration, in the sandbox's home.
fn configure(sandbox: &Sandbox) {
    let keys = "for key in host user; do ssh-keygen -q -t ed25519 -N '' -f $key; done
        echo \"server $(cat host.pub)\" >known";
    output_of(sandbox, sandbox.command("sh").args(["-ec", keys]));
    let home = sandbox.path("home").display().to_string();
    let configuration = format!(
        "HostKey {home}/host\nAuthorizedKeysFile {home}/user.pub\nAuthenticationMethods publickey\n\
         StrictModes no\nPermitUserRC no\nDisableForwarding yes\nSetEnv HOME={home}\n\
         ForceCommand PS1='{PROMPT}' exec dash -i\n"
    );
    fs::write(sandbox.path("home/sshd_config"), configuration).unwrap();
}

#[test]
fn a_login_resizes_interrupts_and_logs_out() {
    if !fs::exists(SSHD).unwrap() {
        return missing("sshd");
    }
    if !have("ssh") || !have("dash") {
        return;
    }
    let sandbox = Sandbox::new();
    if !sandbox.run(isolated(&sandbox).arg("true")).status.success() {
        return skip("may not make a mount namespace");
    }
    configure(&sandbox);

    // We listen for sshd, as inetd would, so that no other program can take the port.
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    listener.set_nonblocking(true).unwrap();
    let port = listener.local_addr().unwrap().port();
    let client = format!(
        "exec ssh -F none -i user -o BatchMode=yes -o UserKnownHostsFile=known \
         -o HostKeyAlias=server -p {port} 127.0.0.1"
    );
    let mut screen = start_shell(&sandbox, &client);
    let mut connection = None;
    let connected = eventually(|| {
        connection = listener.accept().ok();
        connection.is_some()
    });
    assert!(connected, "{}", screen.rest());
    let socket = OwnedFd::from(connection.unwrap().0);
    let mut server = isolated(&sandbox);
    server.arg(sandbox.path("ttysuite"));
    server.args(["exec", "--", SSHD, "-i", "-E", "sshd.log", "-f"]);
    server.arg(sandbox.path("home/sshd_config"));
    server.stdin(socket.try_clone().unwrap()).stdout(socket);
    let mut sshd = server.spawn().unwrap();
    drop(server);

    // Only our discipline takes the whole path as one word.
    screen
        .expect(PROMPT)
        .types("echo /usr/bin\x17$((6*7)); tty; stty size\r");
    screen
        .expect("\r\n42\r\n/dev/pts/0\r\n24 80\r\n")
        .expect(PROMPT);
    let job = "trap \"stty size; exit\" WINCH; echo run\"\"ning; while sleep .1; do :; done";
    screen
        .types(&format!("sh -c '{job}'\r"))
        .expect("running")
        .resize(50, 132);
    screen.expect("50 132\r\n").expect(PROMPT);
    screen
        .types("sh -c 'echo run\"\"ning; exec sleep 1000'\r")
        .expect("running");
    screen
        .types("\x03")
        .expect(PROMPT)
        .types("echo status $?\r")
        .expect("status 130");
    screen
        .types("exit 7\r")
        .expect("Connection to 127.0.0.1 closed");
    assert_eq!(screen.wait().code(), Some(7));
    assert!(eventually(|| sshd.try_wait().unwrap().is_some()));
    sshd.wait().unwrap();
    sandbox.assert_nothing_is_left();
}
