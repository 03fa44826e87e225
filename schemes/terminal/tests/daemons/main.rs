//! ptyd and ttyd through their schemes, on virtual time.

mod access;
mod bsd;
mod bursts;
mod dispositions;
mod jobs;
mod limits;
mod lines;
mod ptys;
mod relays;
mod restarts;
mod simulation;
mod stock;
mod support;
mod work;
