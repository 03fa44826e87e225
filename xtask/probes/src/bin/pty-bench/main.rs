//! Measures the running ptyd beside another, in one boot: `pty-bench PEER_PROGRAM`.

#[cfg(target_os = "redox")]
mod pty;
#[cfg(target_os = "redox")]
mod rows;

#[cfg(target_os = "redox")]
fn main() {
    let peer = std::env::args()
        .nth(1)
        .ok_or(std::io::Error::other("usage: pty-bench PEER_PROGRAM"));
    match peer.and_then(|peer| rows::measure(&peer)) {
        Ok(report) => println!("<report>\n{report}</report>"),
        Err(error) => println!("<failure>{error}</failure>"),
    }
}

#[cfg(not(target_os = "redox"))]
fn main() -> std::process::ExitCode {
    eprintln!("pty-bench runs on Redox; see `cargo xtask bench`");
    std::process::ExitCode::FAILURE
}
