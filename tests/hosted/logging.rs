//! syslog's messages reach logd.

use crate::script_output;
use crate::support::have;
use crate::support::sandbox::Sandbox;

/// The level, the tag and the text of each record that `script` leaves.
fn logged(sandbox: &Sandbox, script: &str) -> Vec<String> {
    let records = script_output(sandbox, &format!("set -e; {script}; \"$0\" dmesg -r"));
    let fields = records
        .lines()
        .map(|line| line.splitn(8, ' ').collect::<Vec<_>>());
    let summary = |fields: Vec<&str>| {
        Some(
            [fields.get(3)?, fields.get(6)?, fields.get(7)?]
                .map(|field| *field)
                .join(" "),
        )
    };
    fields.filter_map(summary).collect()
}

#[test]
fn logger_reaches_logd_with_its_level_and_tag() {
    if !have("logger") {
        return;
    }
    let script = r#"logger -t plain hello
        logger -i -t fand -p daemon.err 'fan: too slow'
        logger --rfc3164 -t old -p debug text
        logger --rfc5424=notq -t new -p local7.crit text
        logger -t lines -p warning "$(printf 'one\n<0>two\033[2J')"
        logger -t control console-level debug
        ln -s /dev/log link; logger -u link -t linked text"#;
    let expected = [
        "5 /plain hello",
        "3 /fand fan: too slow",
        "7 /old text",
        "2 /new text",
        "4 /lines one",
        r"4 /lines <0>two\x1b[2J",
        "5 / control: console-level debug",
        "5 /linked text",
    ];
    assert_eq!(logged(&Sandbox::ordinary(), script), expected);
}

#[test]
fn syslog_and_plain_datagrams_reach_logd() {
    if !have("python3") {
        return;
    }
    let script = r#"python3 -c 'if True:
        import socket, syslog
        syslog.openlog("probe", syslog.LOG_PID)
        for number in range(300): syslog.syslog(syslog.LOG_ALERT, f"number {number}")
        unconnected = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        unconnected.sendto(b"<14>no time or tag\0", "/dev/log")
        unconnected.sendmsg([b"<11>two: ", b"pieces"], [], 0, "/dev/log")
        for odd in [b"", b"<", b"<999>\xff"]: unconnected.sendto(odd, "/dev/log")'"#;
    let mut expected: Vec<_> = (0..300)
        .map(|number| format!("1 /probe number {number}"))
        .collect();
    let rest = [
        "6 / no time or tag",
        "3 /two pieces",
        "5 / <",
        r"5 / <999>\xff",
    ];
    expected.extend(rest.map(String::from));
    assert_eq!(logged(&Sandbox::new(), script), expected);
}
