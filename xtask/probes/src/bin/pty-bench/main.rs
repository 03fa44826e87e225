//! Measures the running ptyd or fbcond beside another, in one boot, or keeps it busy for a profile.

#[cfg(target_os = "redox")]
mod common;
#[cfg(target_os = "redox")]
mod console;
#[cfg(target_os = "redox")]
mod echo;
#[cfg(target_os = "redox")]
mod pty;
#[cfg(target_os = "redox")]
mod stopwatch;
#[cfg(target_os = "redox")]
mod throughput;

#[cfg(target_os = "redox")]
fn main() {
    const USAGE: &str = "Usage: pty-bench --stock-peer|--own-peer PROGRAM | pty-bench --console PEER_DEVICE | pty-bench --load echo|flood|both|console";
    let arguments = probes::arguments(USAGE);
    let words: Vec<_> = arguments.iter().map(String::as_str).collect();
    let outcome = pty::Daemon::current(0).and_then(|ours| match words[..] {
        ["--console", peer] => console::rows(&ours, peer),
        ["--load", "console"] => match console::keep_busy()? {},
        ["--load", load] => match echo::keep_busy(&ours, load)? {},
        // The stock daemon puts a status byte before each read of a master.
        ["--stock-peer", peer] => measure(&ours, &pty::Daemon::start(peer, 1)?),
        ["--own-peer", peer] => measure(&ours, &pty::Daemon::start(peer, 0)?),
        _ => Err(std::io::Error::other(USAGE)),
    });
    match outcome {
        Ok(report) => println!("<report>\n{report}</report>"),
        Err(error) => println!("<failure>{error}</failure>"),
    }
}

#[cfg(target_os = "redox")]
fn measure(ours: &pty::Daemon, peer: &pty::Daemon) -> std::io::Result<String> {
    let spare = pty::Daemon::start("/usr/bin/ptyd", 0)?;
    let mut report = String::new();
    throughput::rows(ours, peer, &mut report)?;
    echo::rows([ours, peer, &spare], &mut report)?;
    Ok(report)
}

#[cfg(not(target_os = "redox"))]
fn main() -> std::process::ExitCode {
    eprintln!("pty-bench runs on Redox; see `cargo xtask bench`");
    std::process::ExitCode::FAILURE
}
