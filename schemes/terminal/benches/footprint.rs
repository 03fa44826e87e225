//! What ptys cost in memory and time as their number grows: `cargo bench -p tty-terminal`.

use std::time::{Duration, Instant};

use allocation_counter::measure;
use libtermios::control::Command;
use tty_runtime::message::Operation;
use tty_runtime::sim::{Sim, World};
use tty_runtime::{Handle, OpenFlags};
use tty_terminal::{Options, TerminalDaemon};

/// The KiB that one pty takes.
struct Size {
    heap: f64,
    store: f64,
}

/// Returns a pty's size when idle, full and idle again, and the microseconds to open one.
fn footprint(count: usize) -> ([Size; 3], f64) {
    let mut world = World::default();
    let root = world.spawn_leader(2, 1, 0);
    let mut daemon = Sim::new(
        "pty",
        TerminalDaemon::new(ptyd::Ptys::default(), Options::default()),
        world,
    );
    let flags = OpenFlags::READ_WRITE | OpenFlags::NO_CTTY;
    let (keys, text) = (vec![1; 70_000], vec![b'\n'; 70_000]);
    let mut ptys: Vec<[Handle; 2]> = Vec::with_capacity(count);
    let empty = daemon.saved_size();
    let stored = |daemon: &Sim<_>| (daemon.saved_size() - empty) as i64;
    let start = Instant::now();
    let idle = measure(|| {
        for number in 0..count {
            let (master, (verb, payload)) = (
                daemon.open(root, "ptmx", flags).unwrap(),
                Command::LockPty(false).encode(),
            );
            daemon
                .call(root, master, Operation::Command(verb as u64, payload))
                .unwrap();
            ptys.push([
                master,
                daemon.open(root, &number.to_string(), flags).unwrap(),
            ]);
        }
    });
    let opening = start.elapsed().as_secs_f64() * 1e6;
    let stored_idle = stored(&daemon);
    let filling = measure(|| {
        for &[master, slave] in &ptys {
            daemon.write(root, slave, &text).unwrap();
            // With output stopped, input does not wait for room to echo.
            daemon
                .write(root, master, &[b"\x13", &keys[..]].concat())
                .unwrap();
        }
    });
    let stored_full = stored(&daemon);
    let emptying = measure(|| {
        ptys.iter()
            .for_each(|&[master, _]| assert_eq!(daemon.write(root, master, b"\x03"), Ok(1)));
        daemon.advance(Duration::from_secs(3));
    });
    let full = idle.bytes_current + filling.bytes_current;
    let sizes = [
        (idle.bytes_current, stored_idle),
        (full, stored_full),
        (full + emptying.bytes_current, stored(&daemon)),
    ];
    let each = |bytes: i64| bytes as f64 / 1024.0 / count as f64;
    let sizes = sizes.map(|(heap, store)| Size {
        heap: each(heap),
        store: each(store),
    });
    (sizes, opening / count as f64)
}

fn main() {
    // `cargo test --all-targets` runs this too, unoptimised and without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    println!("KiB of heap + KiB of the store, for each pty");
    println!(
        "{:<8}{:>16}{:>16}{:>16}{:>12}",
        "ptys", "idle", "full", "idle again", "µs to open"
    );
    for count in [100, 1000] {
        let (sizes, opening) = footprint(count);
        let [idle, full, again] = &sizes;
        let verdict = if idle.heap.max(again.heap) <= 4.0 && full.heap + full.store <= 256.0 {
            "met"
        } else {
            "MISSED"
        };
        let [idle, full, again] =
            sizes.map(|Size { heap, store }| format!("{heap:.1} + {store:.1}"));
        println!("{count:<8}{idle:>16}{full:>16}{again:>16}{opening:>12.1}  {verdict}");
    }
}
