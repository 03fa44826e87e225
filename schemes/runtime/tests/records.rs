//! A record of any shape comes back as it was put, and never as another type.

use std::collections::BTreeMap;

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tty_runtime::sim::{Sim, World};
use tty_runtime::store::{Key, Saved, Store, Table};
use tty_runtime::*;

const KEY: Key = Table(0).key(0);

/// The first daemon puts a `T`, and the next one asks for a `U`.
struct OneRecord<T, U> {
    to_put: Option<T>,
    found: Option<U>,
}

impl<T: Serialize, U: DeserializeOwned> Daemon for OneRecord<T, U> {
    type File = ();
    type Stage = ();

    fn restore(&mut self, cx: &mut Context) {
        self.found = cx.store.get(KEY);
    }

    fn restore_file(&mut self, saved: Saved) -> Option<()> {
        saved.decode()
    }

    fn save(&mut self, store: &mut Store) {
        if let Some(value) = self.to_put.take() {
            store.put(KEY, &value);
        }
    }

    fn save_file(&self, file: &()) -> impl Serialize {
        file
    }

    fn open(
        &mut self,
        _: &mut Context,
        _: Caller,
        _: &str,
        _: OpenFlags,
    ) -> Result<Opened<()>, Errno> {
        Err(Errno::ENOENT)
    }

    fn read(&mut self, _: &mut Context, _: &mut (), _: &mut Call, _: &mut [u8]) -> Outcome<usize> {
        Err(Errno::EBADF.into())
    }

    fn write(&mut self, _: &mut Context, _: &mut (), _: &mut Call, _: &[u8]) -> Outcome<usize> {
        Err(Errno::EBADF.into())
    }

    fn readiness(&self, _: &()) -> Ready {
        Ready::all()
    }

    fn stat(&self, _: &()) -> Stat {
        Stat::device(0)
    }

    fn path(&self, _: &()) -> String {
        String::new()
    }
}

fn after_a_restart<T: Serialize + 'static, U: DeserializeOwned + 'static>(value: T) -> Option<U> {
    let mut value = Some(value);
    let make = move || OneRecord {
        to_put: value.take(),
        found: None,
    };
    let mut sim = Sim::supervised("records", make, World::default());
    sim.kill();
    sim.daemon().found.take()
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Unit;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Newtype(i16);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Pair(Newtype, Unit);

/// Has each kind of value that serde knows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Unit,
    Unsigned(u8, u16, u32, u64, u128),
    Signed(i8, Pair, i32, i64, i128),
    Float(f32, f64),
    Text { text: String, initial: Option<char> },
    Map(BTreeMap<usize, [bool; 2]>),
    Many(Vec<Shape>),
}

fn shape() -> impl Strategy<Value = Shape> {
    let leaf = prop_oneof![
        Just(Shape::Unit),
        any::<(u8, u16, u32, u64, u128)>()
            .prop_map(|(a, b, c, d, e)| Shape::Unsigned(a, b, c, d, e)),
        any::<(i8, i16, i32, i64, i128)>().prop_map(|(a, b, c, d, e)| Shape::Signed(
            a,
            Pair(Newtype(b), Unit),
            c,
            d,
            e
        )),
        any::<(f32, f64)>().prop_map(|(a, b)| Shape::Float(a, b)),
        any::<(String, Option<char>)>().prop_map(|(text, initial)| Shape::Text { text, initial }),
        btree_map(any::<usize>(), any::<[bool; 2]>(), 0..200).prop_map(Shape::Map),
    ];
    leaf.prop_recursive(2, 20, 5, |inner| vec(inner, 0..5).prop_map(Shape::Many))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(11), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_value_comes_back_whole(shape in shape()) {
        prop_assert_eq!(after_a_restart(shape.clone()), Some(shape));
    }
}

#[test]
fn so_does_one_of_any_length() {
    for len in (0..20).chain(1010..1030).chain([300_000]) {
        let text: String = ('a'..='z').cycle().take(len).collect();
        assert_eq!(after_a_restart(text.clone()), Some(text));
    }
}

#[test]
fn bytes_that_are_no_value_of_the_type_are_refused() {
    assert_eq!(after_a_restart(1u8), Some(true));
    assert_eq!(after_a_restart(2u8), None::<bool>);
    assert_eq!(after_a_restart([2u8, 0]), None::<Option<u8>>);
    assert_eq!(after_a_restart(0xD800u32), None::<char>);
    assert_eq!(after_a_restart(vec![0xFFu8]), None::<String>);
    assert_eq!(after_a_restart(7u8), None::<Shape>);
    // Too short, too long, and a length that is more than is there.
    assert_eq!(after_a_restart(1u16), None::<u32>);
    assert_eq!(after_a_restart(1u64), None::<u32>);
    assert_eq!(after_a_restart(u32::MAX), None::<Vec<u64>>);
    assert_eq!(after_a_restart(u32::MAX), None::<String>);
}
