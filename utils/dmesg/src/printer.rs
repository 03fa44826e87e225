//! Chooses lines and lays them out.

use std::collections::VecDeque;
use std::io::{self, Write};

use logd::Line;

use crate::options::Options;

pub(crate) struct Printer<'a, W> {
    options: &'a Options,
    out: W,
    /// With `--tail`, the latest records, held back until the end of the log is reached.
    held: Option<VecDeque<Line>>,
    /// Lost records not yet reported. They count under the boot of the next record, so the report
    /// waits for that.
    missed: u64,
    /// The boot of the last record printed.
    boot: i64,
}

impl<'a, W: Write> Printer<'a, W> {
    pub(crate) fn new(options: &'a Options, out: W) -> Self {
        Self {
            options,
            out,
            held: options.tail.map(|_| VecDeque::new()),
            missed: 0,
            boot: options.filter.boot.unwrap_or(0),
        }
    }

    pub(crate) fn take(&mut self, line: Line) -> io::Result<()> {
        let boot = match line {
            Line::Record(boot, _) => boot,
            Line::Missed(count) => {
                self.missed = self.missed.saturating_add(count);
                return Ok(());
            }
            Line::Live => {
                let held = self.held.take().unwrap_or_default();
                return held.iter().try_for_each(|line| self.print(line));
            }
            _ => return Ok(()),
        };
        let missed = std::mem::take(&mut self.missed);
        let filter = &self.options.filter;
        if let Some(held) = &mut self.held {
            held.extend(filter.allows(&line).then_some(line));
            if Some(held.len()) > self.options.tail {
                held.pop_front();
            }
            return Ok(());
        }
        if missed > 0 && filter.boot.is_none_or(|wanted| wanted == boot) {
            self.enter(boot)?;
            self.print(&Line::Missed(missed))?;
        }
        if filter.allows(&line) {
            self.print(&line)?;
        }
        Ok(())
    }

    fn enter(&mut self, boot: i64) -> io::Result<()> {
        if std::mem::replace(&mut self.boot, boot) != boot && !self.options.raw {
            writeln!(self.out, "{}", Line::boot_heading(boot))?;
        }
        Ok(())
    }

    fn print(&mut self, line: &Line) -> io::Result<()> {
        if self.options.raw {
            return writeln!(self.out, "{}", line.encode());
        }
        let Line::Record(boot, record) = line else {
            return writeln!(self.out, "{line}");
        };
        self.enter(*boot)?;
        if self.options.decode {
            write!(self.out, "{:6} ", record.level)?;
        }
        if !self.options.no_time {
            write!(self.out, "{} ", record.stamp())?;
        }
        writeln!(self.out, "{}: {}", record.source(), record.text)
    }

    pub(crate) fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
