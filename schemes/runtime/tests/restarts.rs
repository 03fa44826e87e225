//! What the runtime does for any daemon that dies: the store, blame and back-off.

use std::collections::VecDeque;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tty_runtime::message::{Operation, Request};
use tty_runtime::sim::{Sim, World};
use tty_runtime::store::{Ring, Saved, Store, Table};
use tty_runtime::*;

const QUEUES: Table = Table(0);
const ROOT: Caller = Caller {
    pid: Pid(2),
    user: User::ROOT,
};
/// A read that comes to this byte panics.
const POISON: u8 = 0xFF;

// The verbs, each with a position as its payload.
const TRUNCATE: u64 = 0;
const ZERO: u64 = 1;
const TRIM: u64 = 2;

/// Two queues, at the paths `0` and `1`.
#[derive(Default)]
struct Queues {
    rings: [Ring; 2],
    /// Whether it panics as it starts with anything queued.
    is_allergic: bool,
}

impl Daemon for Queues {
    type File = usize;
    type Stage = ();

    fn restore(&mut self, cx: &mut Context) {
        for (index, ring) in self.rings.iter_mut().enumerate() {
            if cx.store.condemned() != Some(Channel(index))
                && let Some(mut saved) = cx.store.get(QUEUES.key(index as u64))
                && cx.store.reclaim(&mut saved).is_some()
            {
                *ring = saved;
            }
        }
        assert!(!self.is_allergic || self.rings.iter().all(Ring::is_empty));
    }

    fn restore_file(&mut self, saved: Saved) -> Option<usize> {
        saved.decode()
    }

    fn save(&mut self, store: &mut Store) {
        for (index, ring) in self.rings.iter_mut().enumerate() {
            store.lend(ring);
            store.put(QUEUES.key(index as u64), ring);
        }
    }

    fn save_file(&self, file: &usize) -> impl serde::Serialize {
        file
    }

    fn open(
        &mut self,
        _: &mut Context,
        _: Caller,
        path: &str,
        _: OpenFlags,
    ) -> Result<Opened<usize>, Errno> {
        if path == "status" {
            return Ok(Opened::Text(String::new()));
        }
        let index = path.parse().expect("a number");
        Ok(Opened::File(index, Channel(index)))
    }

    fn read(
        &mut self,
        cx: &mut Context,
        &mut index: &mut usize,
        _: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        let count = buffer.len().min(self.rings[index].len());
        if count == 0 {
            return Err(Stall::Wait);
        }
        self.rings[index].pop_into(&mut buffer[..count]);
        assert!(!buffer[..count].contains(&POISON));
        cx.wake(Channel(index));
        Ok(count)
    }

    fn write(
        &mut self,
        cx: &mut Context,
        &mut index: &mut usize,
        _: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        self.rings[index].push_all(bytes);
        cx.wake(Channel(index));
        Ok(bytes.len())
    }

    /// Changes the queue and then adds to it in the same round, which puts saved bytes at risk.
    fn command(
        &mut self,
        _: &mut Context,
        &mut index: &mut usize,
        _: &mut Call,
        verb: u64,
        payload: &[u8],
    ) -> Outcome<usize> {
        let (ring, position) = (&mut self.rings[index], payload.len());
        // It depends on the old bytes, so a round that is made again on damaged ones shows.
        let sum = ring.iter().fold(0u8, u8::wrapping_add) % POISON;
        match verb {
            TRUNCATE => ring.truncate(position),
            ZERO => ring.set(position, 0),
            _ => ring.trim(),
        }
        ring.push_repeated(sum, position);
        Ok(0)
    }

    fn readiness(&self, &index: &usize) -> Ready {
        if self.rings[index].is_empty() {
            Ready::WRITE
        } else {
            Ready::all()
        }
    }

    fn stat(&self, _: &usize) -> Stat {
        Stat::device(0o666)
    }

    fn path(&self, index: &usize) -> String {
        index.to_string()
    }
}

fn start() -> (Sim<Queues>, [Handle; 2]) {
    let mut sim = Sim::supervised("queues", Queues::default, World::default());
    let files = ["0", "1"].map(|path| sim.open(ROOT, path, OpenFlags::READ_WRITE).unwrap());
    (sim, files)
}

#[derive(Clone, Debug)]
enum Step {
    Write(usize),
    Read(usize),
    Command(u64, usize),
    KillAfter(u32),
}

fn step() -> impl Strategy<Value = Step> {
    let size = || prop_oneof![4 => 1..300usize, 1 => 1..9000usize];
    prop_oneof![
        size().prop_map(Step::Write),
        size().prop_map(Step::Read),
        (TRUNCATE..=TRIM, size()).prop_map(|(verb, position)| Step::Command(verb, position)),
        (0..12u32).prop_map(Step::KillAfter),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(11), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_queue_is_the_same_wherever_its_daemons_die(steps in vec(step(), 1..80)) {
        let (mut sim, [file, _]) = start();
        let (mut model, mut next) = (VecDeque::<u8>::new(), (0..POISON).cycle());
        for step in steps {
            match step {
                Step::Write(size) => {
                    let bytes: Vec<_> = next.by_ref().take(size).collect();
                    prop_assert_eq!(sim.write(ROOT, file, &bytes), Ok(size));
                    model.extend(bytes);
                }
                Step::Read(size) => {
                    let wanted: Vec<_> = model.drain(..size.min(model.len())).collect();
                    prop_assert_eq!(sim.read(ROOT, file, size).unwrap_or_default(), wanted);
                }
                Step::Command(verb, position) => {
                    sim.call(ROOT, file, Operation::Command(verb, vec![0; position])).unwrap();
                    let sum = model.iter().copied().fold(0u8, u8::wrapping_add) % POISON;
                    if verb == TRUNCATE {
                        model.truncate(position);
                    } else if let (ZERO, Some(byte)) = (verb, model.get_mut(position)) {
                        *byte = 0;
                    }
                    model.extend(std::iter::repeat_n(sum, position));
                }
                Step::KillAfter(steps) => sim.kill_after(steps),
            }
        }
        sim.kill();
        let rest = std::iter::from_fn(|| sim.read(ROOT, file, 1 << 16).ok());
        prop_assert_eq!(rest.flatten().collect::<VecDeque<_>>(), model);
    }
}

#[test]
fn state_that_kills_two_daemons_costs_only_its_own_channel_and_handle() {
    let (mut sim, [poisoned, other]) = start();
    sim.survive_panics();
    sim.write(ROOT, other, b"kept").unwrap();
    sim.write(ROOT, poisoned, &[POISON]).unwrap();
    sim.poll(ROOT, poisoned);
    sim.events.clear();

    assert_eq!(sim.read(ROOT, poisoned, 9), Ok(vec![]));
    assert_eq!(sim.write(ROOT, poisoned, b"x"), Err(Errno::EIO));
    assert!(sim.events.contains(&(poisoned, Ready::all())));
    assert_eq!(sim.poll(ROOT, poisoned), Ready::all());
    assert_eq!(sim.read(ROOT, other, 9).unwrap(), b"kept");
    let status = sim.text(ROOT, "status").unwrap();
    assert_eq!(status, "restarts 2\nsignals_in_doubt 0\nlost_handles 1\n");

    // The lost handle's number leads to nobody else's file.
    let new = sim.open(ROOT, "0", OpenFlags::READ_WRITE).unwrap();
    sim.write(ROOT, new, b"secret").unwrap();
    assert_eq!(sim.read(ROOT, poisoned, 9), Ok(vec![]));
}

#[test]
fn an_open_that_kills_two_daemons_fails_and_costs_nothing_else() {
    let (mut sim, [file, _]) = start();
    sim.survive_panics();
    sim.write(ROOT, file, b"kept").unwrap();
    assert_eq!(sim.open(ROOT, "fatal", OpenFlags::READ), Err(Errno::EIO));
    assert_eq!(sim.restarts(), 2);
    assert_eq!(sim.read(ROOT, file, 9).unwrap(), b"kept");
    assert!(sim.open(ROOT, "1", OpenFlags::READ).is_ok());
}

#[test]
fn crashes_with_nothing_to_blame_back_off_and_end_in_a_fresh_start() {
    let (mut sim, [file, _]) = start();
    sim.survive_panics();
    sim.write(ROOT, file, b"lost").unwrap();
    sim.restart_with(|| Queues {
        is_allergic: true,
        ..Queues::default()
    });
    sim.kill();
    assert_eq!(sim.delays, [0, 10, 20, 40, 80].map(Duration::from_millis));
    assert_eq!(sim.read(ROOT, file, 9), Ok(vec![]));
    assert!(
        sim.text(ROOT, "status")
            .unwrap()
            .ends_with("lost_handles 2\n")
    );
}

#[test]
fn kills_blame_nothing_and_their_wait_stays_short() {
    let (mut sim, [file, _]) = start();
    for _ in 0..50 {
        // Inside the write, each time.
        sim.kill_after(0);
        sim.write(ROOT, file, b"x").unwrap();
    }
    assert_eq!(sim.read(ROOT, file, 99).unwrap(), [b'x'; 50]);
    assert_eq!(sim.delays.iter().max(), Some(&Duration::from_millis(160)));
    sim.advance(Duration::from_secs(2));
    sim.kill();
    assert_eq!(sim.delays.last(), Some(&Duration::ZERO));
}

#[test]
fn damage_to_any_saved_byte_is_noticed_and_costs_only_that_record() {
    let prepare = || {
        let (mut sim, files) = start();
        sim.write(ROOT, files[0], b"first").unwrap();
        let read = Request::On(files[1], Operation::Read(9, OpenFlags::empty()));
        sim.start(ROOT, read);
        (sim, files)
    };
    let lengths: Vec<_> = (prepare().0.saved_records().into_iter())
        .map(|(key, bytes)| (key, bytes.len()))
        .collect();
    assert_eq!(lengths.len(), 5, "two queues, two handles and a call");
    for (key, length) in lengths {
        for index in 0..length {
            let (mut sim, [file, _]) = prepare();
            sim.saved_records().get_mut(&key).unwrap()[index] ^= 1;
            sim.kill();
            let lost_handles = 2 - sim.load().0;
            let read = sim.read(ROOT, file, 9);
            let lost_text = read == Err(Errno::EAGAIN);
            assert!(lost_text || read == Ok(b"first".into()) || read == Ok(vec![]));
            let losses = lost_handles + usize::from(lost_text) + usize::from(sim.has_lost_calls);
            assert_eq!(losses, usize::from(key != QUEUES.key(1)), "{key:x?}");
        }
    }
}

#[test]
fn a_status_file_that_is_half_read_goes_on_where_it_was() {
    let (mut sim, _) = start();
    let status = sim.open(ROOT, "status", OpenFlags::READ).unwrap();
    assert_eq!(sim.read(ROOT, status, 9).unwrap(), b"restarts ");
    sim.kill();
    assert_eq!(sim.read(ROOT, status, 2).unwrap(), b"0\n");
}
