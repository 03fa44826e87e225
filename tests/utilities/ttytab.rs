//! The ttytab service.

use std::fs::{self, File};
use std::process::Child;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::rig::{Wire, await_file, inside, ours, printed};
use crate::support::eventually;

const GETTY: &str = "\"../getty -l ../login\"";

/// Starts the service on `table`. Its complaints go to the file `log`.
fn start(table: &str) -> Child {
    fs::write("table", table).unwrap();
    let log = File::create("log").unwrap();
    ours("ttytab table").stderr(log).spawn().unwrap()
}

fn reread(service: &Child, table: &str) {
    fs::write("table.new", table).unwrap();
    fs::rename("table.new", "table").unwrap();
    kill_process(Pid::from_child(service), Signal::HUP).unwrap();
}

fn stop(mut service: Child) {
    kill_process(Pid::from_child(&service), Signal::TERM).unwrap();
    assert!(eventually(|| service.try_wait().unwrap().is_some()));
    assert!(service.wait().unwrap().success());
}

fn has_ended(pid: &str) -> bool {
    !fs::exists(format!("/proc/{}", pid.trim())).unwrap()
}

#[test]
fn the_init_commands_settings_reach_each_login_and_a_users_do_not() {
    inside(|| {
        let mut wire = Wire::connected("tty01");
        let init = "\"../stty 2400 erase ^H tab3 rows 30 old\"";
        let service = start(&format!("tty01 vt220 {GETTY} {init}"));
        wire.expect("login: ")
            .types("ann\r")
            .expect("as vt220")
            .expect("ready$ ");
        let wanted = "speed 2400 baud; line = 0; old;\nerase = ^H;\niutf8\ntab3\n";
        assert_eq!(wire.run("../stty"), wanted);
        assert_eq!(wire.run("../stty size"), "30 0\n");
        let clean = wire.run("../stty -a");
        wire.types("../stty 300 cstopb raw -echo kill x cols 5; exit\r");
        assert_eq!(wire.log_in().run("../stty -a"), clean);
        stop(service);
    });
}

#[test]
fn commands_run_without_a_shell_and_an_init_commands_output_is_sent() {
    inside(|| {
        let mut wire = Wire::connected("tty01");
        let service = start(&format!("tty01 x {GETTY} \"echo ATZ $HOME;* >x\""));
        wire.expect("ATZ $HOME;* >x\r\n").log_in();
        stop(service);
    });
}

#[test]
fn bad_entries_are_reported_and_stop_no_other() {
    inside(|| {
        let _broken = Wire::connected("tty02");
        let mut wire = Wire::connected("tty01");
        let service = start(&format!(
            "faulty\nlate x {GETTY}\ntty02 x ./absent\ntty01 x {GETTY} false\n"
        ));
        wire.log_in();
        await_file("log", "table: line 1: 'faulty' has no terminal type");
        await_file("log", "late: cannot open /scheme/tty/late");
        await_file("log", "tty02: cannot run ./absent");
        await_file("log", "tty01: the init command ended with exit status: 1");

        Wire::connected("late").log_in();
        stop(service);
        assert_eq!(await_file("log", "").matches("cannot run").count(), 1);
    });
}

#[test]
fn a_program_that_keeps_failing_is_restarted_ever_more_slowly() {
    inside(|| {
        let _wire = Wire::connected("tty01");
        fs::write("fail", "echo -n x >>runs; exit 1").unwrap();
        let began = Instant::now();
        let service = start("tty01 x \"sh fail\"");
        await_file("runs", "xxxxx");
        // A loaded machine can only make this take longer. The pauses would be reset only by a run
        // of over two seconds.
        assert!(began.elapsed() >= Duration::from_millis(100 + 200 + 400 + 800));
        stop(service);
    });
}

#[test]
fn sighup_changes_only_what_the_table_changes() {
    inside(|| {
        let names = ["kept", "slip", "changed", "removed", "added"];
        let [mut kept, mut slip, mut changed, mut removed, mut added] = names.map(Wire::connected);
        let entry = |name: &str| format!("{name} old {GETTY}\n");
        let service = start(
            &names[..4]
                .iter()
                .map(|name| entry(name))
                .collect::<String>(),
        );
        // The removed one ignores SIGHUP and its terminal's end.
        let stubborn = removed.log_in().run("trap '' HUP; echo $$");
        removed.types("exec sleep 600\r").expect("600\r\n");
        let shells = [&mut kept, &mut slip].map(|wire| wire.log_in().run("echo $$"));
        changed.log_in();

        let table = [entry("kept"), entry("added"), "slip old \"getty\n".into()].concat();
        reread(&service, &format!("{table}changed new {GETTY}"));
        added.log_in();
        changed.expect("login: ").types("ann\r").expect("as new");
        assert!(eventually(|| has_ended(&stubborn)));

        fs::remove_file("table").unwrap();
        kill_process(Pid::from_child(&service), Signal::HUP).unwrap();
        await_file("log", "keeping the old table");
        assert_eq!(
            [&mut kept, &mut slip].map(|wire| wire.run("echo $$")),
            shells
        );
        stop(service);
        assert!(shells.iter().all(|shell| has_ended(shell)));
    });
}

#[test]
fn a_line_with_only_an_init_command_keeps_its_settings() {
    inside(|| {
        let (mut printer, mut other) = (Wire::connected("tty01"), Wire::connected("tty02"));
        let service = start(&format!("tty01 x \"\" \"../stty 300\"\ntty02 x {GETTY}"));
        printer.await_speed(300);
        // Time for the init command to end.
        other.log_in();
        assert_eq!(printed(&mut ours("stty -F /dev/tty01 speed")), "300\n");
        stop(service);
    });
}
