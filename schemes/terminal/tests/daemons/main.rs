//! ptyd and ttyd through their schemes, on virtual time.

mod bsd;
mod bursts;
mod jobs;
mod limits;
mod lines;
mod ptys;
mod simulation;
mod stock;
mod support;
