//! Sends the `log` crate's records to logd.

use std::io::Write;
use std::sync::mpsc::{SyncSender, sync_channel};

use log::{Level, LevelFilter, Log, Metadata, Record};

use crate::{OpenFlags, SchemeFile, Service};

/// Records that may wait for logd. Later ones are dropped.
const BACKLOG: usize = 256;

struct Logger(SyncSender<String>);

/// Writing to a scheme waits for its daemon, so a thread of its own does it.
pub(crate) fn install(service: Service) {
    if service.scheme == "log" {
        return;
    }
    let path = format!("/scheme/log/{}", service.program);
    let open = move || SchemeFile::open(&path, OpenFlags::WRITE).ok();
    // Opened now, while the daemon still has its namespace.
    let mut log = open();
    let (sender, records) = sync_channel::<String>(BACKLOG);
    let writer = std::thread::Builder::new().spawn(move || {
        for record in records {
            let send = |log: &mut SchemeFile| log.write_all(record.as_bytes()).is_ok();
            if !log.as_mut().is_some_and(send) {
                log = open();
                log.as_mut().map(send);
            }
        }
    });
    if writer.is_ok() && log::set_boxed_logger(Box::new(Logger(sender))).is_ok() {
        log::set_max_level(LevelFilter::Debug);
    }
}

impl Log for Logger {
    fn enabled(&self, _: &Metadata) -> bool {
        true
    }

    fn log(&self, record: &Record) {
        // syslog's numbers.
        let level = match record.level() {
            Level::Error => 3,
            Level::Warn => 4,
            Level::Info => 6,
            Level::Debug | Level::Trace => 7,
        };
        let text = record.args().to_string().replace('\n', "\\n");
        // A full backlog loses the record, which is better than stalling every terminal.
        let _ = self.0.try_send(format!("<{level}>{text}\n"));
    }

    fn flush(&self) {}
}
