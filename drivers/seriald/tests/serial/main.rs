//! seriald on a register model of the 16550.

mod arguments;
mod bench;
mod cable;
mod chip;
mod hardware;
mod kernel_console;
mod model;
mod null_modem;
mod restarts;
