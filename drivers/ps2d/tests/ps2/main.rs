//! ps2d on a model of the i8042 and its devices.

mod devices;
mod invariants;
mod keys;
mod machine;
mod model;
mod restarts;
