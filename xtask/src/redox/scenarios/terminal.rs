//! ptyd and ttyd: the conformance cases, and real shells on the serial line.

use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::{Harness, Scenario};
use crate::redox::guest::{Guest, Line};
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("terminal/cases", cases),
    Scenario::new("terminal/cases-as-user", cases_as_user),
    Scenario::new("terminal/stock-ptyd", cases_on_stock_ptyd),
    Scenario::new("terminal/dash", dash),
    Scenario::new("terminal/ion", ion),
];

/// Longer than the limit that the cases set themselves.
const SLOWEST_CASE: Duration = Duration::from_secs(90);

/// Boots to a root dash on ttyd's serial line.
fn boot(harness: &Harness) -> Result<Guest> {
    let packages = ["ptyd", "ttyd", "seriald", "conformance"];
    harness.boot(&Image::with(harness.parts, &packages)?)
}

/// Runs the cases, prints their counts, and returns the lines of those that failed.
fn failures(line: &mut Line, command: &str) -> Result<Vec<String>> {
    line.timeout = line.timeout.max(SLOWEST_CASE);
    line.send(format!("{command}\r"))?;
    let mut failures = Vec::new();
    let total = loop {
        let text = line.expect("\n")?.trim().to_owned();
        if text.ends_with(" expected failures") {
            break text;
        } else if text.starts_with("FAIL ") {
            failures.push(text);
        }
    };
    let counts = line.expect("\n")?;
    println!("       {total}: {}", counts.trim());
    let failed = format!(" passed, {} failed, ", failures.len());
    ensure!(counts.contains(&failed), "the report is garbled: {counts}");
    Ok(failures)
}

pub(super) fn all_pass(line: &mut Line, command: &str) -> Result<()> {
    let failures = failures(line, command)?;
    ensure!(failures.is_empty(), "\n{}", failures.join("\n"));
    Ok(())
}

fn cases(harness: &Harness) -> Result<()> {
    all_pass(&mut boot(harness)?.com1, "conformance --jobs 8 redox")
}

fn cases_as_user(harness: &Harness) -> Result<()> {
    let line = &mut boot(harness)?.com1;
    line.send("login\r")?;
    line.expect("login:")?;
    line.send("user\r")?;
    line.expect("$ ")?;
    line.check("id -u", "1000\n")?;
    all_pass(line, "conformance --jobs 8 redox")
}

/// Gives the count to compare ours with, and shows that the cases can tell the two apart.
fn cases_on_stock_ptyd(harness: &Harness) -> Result<()> {
    // With the shell off the ptys, a case that brings ptyd down does not end the report.
    let mut image = Image::with(harness.parts, &["conformance"])?;
    image.startup("nowait conformance --jobs 16 redox-stock");
    let mut guest = harness.start(&image, &harness.machine)?;
    let failures = failures(&mut guest.com1, "")?;
    ensure!(!failures.is_empty(), "the cases found no fault");
    Ok(())
}

/// Types `keys`, and waits for `text`.
fn answers(line: &mut Line, keys: &str, text: &str) -> Result<()> {
    line.send(keys)?;
    line.expect(text)
        .with_context(|| format!("after typing {keys:?}"))?;
    Ok(())
}

/// Says "running" once it has the terminal, which its echo does not, and then copies lines.
const JOB: &str = "dash -c 'echo run\"\"ning; while read x; do echo \"<$x>\"; done'\r";

/// Checks editing, ^C, ^Z and `fg` in a job of the shell whose prompt is `prompt`.
fn controls_a_job(line: &mut Line, prompt: &str) -> Result<()> {
    for _ in 0..2 {
        answers(line, JOB, "running")?;
        answers(line, "junk\x15one /usr/bin\x17twé\x7fo\r", "<one two>")?;
        answers(line, "\x03", prompt)?;
    }
    answers(line, JOB, "running")?;
    answers(line, "\x1a", prompt)?;
    answers(line, "jobs\r", "Stopped")?;
    line.expect(prompt)?;
    answers(line, "fg\r", "\n")?;
    // This comes last: Redox's `waitpid` may never tell the shell that a continued job has ended.
    answers(line, "back\n", "<back>")
}

fn dash(harness: &Harness) -> Result<()> {
    let line = &mut boot(harness)?.com1;
    answers(line, "echo $((6*8", "6*8")?;
    answers(line, "\x7f", "\x08 \x08")?;
    answers(line, "7))\r", "\r\n42\r\n# ")?;

    answers(line, "yes\r", &"y\r\n".repeat(100))?;
    answers(line, "\x03", "# ")?;
    answers(line, "echo status $?\r", "status 130\r\n# ")?;

    answers(line, &JOB.replace('\r', " &\r"), "running")?;
    // dash can miss the stop until it next waits for a child.
    let mut jobs = (0..200).map(|_| line.run("cat /dev/null; jobs"));
    let stopped = jobs.any(|jobs| jobs.is_ok_and(|jobs| jobs.contains("Stopped")));
    ensure!(stopped, "a background read did not stop");
    controls_a_job(line, "# ")
}

fn ion(harness: &Harness) -> Result<()> {
    let line = &mut boot(harness)?.com1;
    // This is ion's prompt when no login has set USER.
    answers(line, "HOME=/root ion\r", ">>> ")?;
    answers(line, "cho $((6*8\x7f7))\x01e\r", "42\r\n")?;
    line.expect(">>> ")?;
    controls_a_job(line, ">>> ")
}
