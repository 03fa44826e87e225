//! The line protocol: its frames, and ttyd as a driver's stream reaches it.

#[path = "../../schemes/line/tests/frames/invariants.rs"]
mod invariants;

use libtermios::Baud;
use tty_line::{Description, Down, Up};
use tty_runtime::sim::{Sim, World};
use tty_runtime::{Errno, OpenFlags};
use tty_terminal::{Options, TerminalDaemon};

use crate::Target;
use crate::input::samples;

pub const TARGET: Target = Target {
    name: "line",
    check,
    seeds,
};

/// The size of the pieces to cut frames in, then the stream.
fn check(bytes: &[u8]) {
    let [piece, stream @ ..] = bytes else { return };
    invariants::any_frame_is_refused_or_means_one_thing(stream);
    let piece = usize::from(*piece).max(1);
    assert_eq!(serve(stream, piece), serve(stream, usize::MAX));
}

/// All that the driver and the line's user can see of ttyd.
#[derive(Debug, Default, PartialEq)]
struct Seen {
    refusal: Option<Errno>,
    orders: Vec<u8>,
    reads: Vec<Result<Vec<u8>, Errno>>,
    status: String,
}

/// Writes the stream to ttyd until it is refused, with each frame cut in pieces.
fn serve(mut stream: &[u8], piece: usize) -> Seen {
    let mut world = World::default();
    let root = world.spawn_leader(2, 1, 0);
    let daemon = TerminalDaemon::new(ttyd::Lines::new(root.user), Options::default());
    let mut ttyd = Sim::new("tty", daemon, world);
    let flags = OpenFlags::READ_WRITE | OpenFlags::NONBLOCK;
    let driver = ttyd.open(root, "line/tty00", flags).unwrap();
    let (mut seen, mut line) = (Seen::default(), None);
    while !stream.is_empty() && seen.refusal.is_none() {
        let before = stream;
        let decoded = Up::decode(&mut stream);
        if decoded == Ok(None) {
            stream = &[];
        }
        let mut pieces = before[..before.len() - stream.len()].chunks(piece);
        seen.refusal = pieces.find_map(|piece| ttyd.write(root, driver, piece).err());
        assert!(decoded.is_ok() || seen.refusal == Some(Errno::EPROTO));
        line = line.or_else(|| ttyd.open(root, "tty00", flags).ok());
        seen.reads
            .extend(line.map(|line| ttyd.read(root, line, 64)));
        seen.orders
            .extend(ttyd.read(root, driver, 256).unwrap_or_default());
    }
    let mut orders = seen.orders.as_slice();
    while Down::decode(&mut orders).unwrap().is_some() {}
    assert_eq!(orders, [], "ttyd sent part of a frame");
    seen.status = ttyd.text(root, "status").unwrap();
    seen
}

fn seeds() -> Vec<Vec<u8>> {
    let seed = |(stream, number): (Vec<u8>, u8)| {
        let description = Description {
            output_window: 16,
            top_speed: number.is_multiple_of(2).then_some(Baud(115_200)),
        };
        let mut bytes = vec![number];
        for frame in [Up::Attach(description), Up::Data(b"hi\r"), Up::Sent(4)] {
            frame.encode(&mut bytes);
        }
        [bytes, stream].concat()
    };
    samples(invariants::stream())
        .into_iter()
        .zip(0..)
        .map(seed)
        .collect()
}
