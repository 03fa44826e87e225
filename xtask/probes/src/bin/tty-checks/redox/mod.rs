//! Runs each check in a process of its own. A check fails by panicking.

mod answers;
mod crash;
mod daemons;
mod endurance;
mod kernel;
mod limits;
mod logins;
mod orbterm;
mod processors;
mod protocol;
mod requests;
mod signals;
mod stop;
mod support;
mod sys;
mod users;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use sys::Child;

/// A name, and what to do.
type Check = (&'static str, fn());

/// How long a check may take. The topics `cycles` and `limits` get longer.
const CHECK_TIMEOUT: Duration = Duration::from_secs(40);
const NO_TIMEOUT: Duration = Duration::from_secs(u32::MAX as u64);

pub(crate) fn run(arguments: &[String]) -> Option<ExitCode> {
    // An abort would have the kernel print the registers too.
    std::panic::set_hook(Box::new(|panic| {
        println!("{panic}");
        std::process::exit(1)
    }));
    let words: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let passed = match words[..] {
        [] => return None,
        ["echo", line] => endurance::echo(line),
        ["soak", line] => attempt("soak", NO_TIMEOUT, || endurance::soak(line)),
        ["kill", times] => {
            let times = times.parse().ok().filter(|&times| times > 0)?;
            attempt("kill", NO_TIMEOUT, || daemons::kill_each(times))
        }
        _ => {
            let topics: Option<Vec<_>> = words.iter().map(|word| topic(word)).collect();
            let is_long = words.contains(&"cycles") || words.contains(&"limits");
            let limit = if is_long {
                8 * CHECK_TIMEOUT
            } else {
                CHECK_TIMEOUT
            };
            let checks = topics?.concat().into_iter();
            checks.fold(true, |all, (name, check)| {
                attempt(name, limit, check) && all
            })
        }
    };
    println!("checks {}", if passed { "passed" } else { "failed" });
    Some(ExitCode::from(u8::from(!passed)))
}

fn topic(name: &str) -> Option<Vec<Check>> {
    Some(match name {
        "protocol" => protocol::CHECKS.into(),
        "kernel" => [kernel::CHECKS, requests::CHECKS].concat(),
        "users" => users::CHECKS.into(),
        "logins" => logins::CHECKS.into(),
        "signals" => signals::CHECKS.into(),
        "limits" => limits::CHECKS.into(),
        "orbterm" => orbterm::CHECKS.into(),
        "cycles" => endurance::CHECKS.into(),
        "answers" => answers::CHECKS.into(),
        "crash" => crash::CHECKS.into(),
        "processors" => processors::CHECKS.into(),
        "stop" => stop::CHECKS.into(),
        _ => return None,
    })
}

fn attempt(name: &str, limit: Duration, check: impl FnOnce()) -> bool {
    println!("begin  {name}");
    let start = Instant::now();
    let mut child = Child::fork(|| {
        sys::new_group();
        check();
    });
    let passed = child.wait_for(limit) == Some(0);
    child.kill_group();
    let verdict = if passed { "ok    " } else { "FAILED" };
    println!("{verdict} {name} ({:.1?})", start.elapsed());
    passed
}
