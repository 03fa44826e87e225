//! A client for QEMU's machine protocol.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};

use super::TIMEOUT;

pub(super) struct Qmp(BufReader<UnixStream>);

impl Qmp {
    pub fn new(stream: UnixStream) -> Result<Self> {
        stream.set_read_timeout(Some(TIMEOUT))?;
        let mut qmp = Self(BufReader::new(stream));
        qmp.execute("qmp_capabilities", json!({}))?;
        Ok(qmp)
    }

    pub fn execute(&mut self, command: &str, arguments: Value) -> Result<Value> {
        let request = json!({ "execute": command, "arguments": arguments });
        let stream = self.0.get_mut();
        stream
            .write_all(format!("{request}\n").as_bytes())
            .context("QEMU has exited")?;
        // The greeting and events arrive between replies.
        loop {
            let mut message = self.receive()?;
            if let Some(error) = message.get("error") {
                bail!("QEMU refused {command}: {}", error["desc"]);
            }
            if let Some(result) = message.get_mut("return") {
                return Ok(result.take());
            }
        }
    }

    /// Presses the keys in order, then releases them in reverse.
    pub fn press(&mut self, keys: &[&str]) -> Result<()> {
        let keys: Vec<_> = keys
            .iter()
            .map(|key| json!({ "type": "qcode", "data": key }))
            .collect();
        self.execute("send-key", json!({ "keys": keys, "hold-time": 5 }))?;
        Ok(())
    }

    fn receive(&mut self) -> Result<Value> {
        let mut line = String::new();
        let length = self.0.read_line(&mut line).context("no answer from QEMU")?;
        ensure!(length > 0, "QEMU has exited");
        Ok(serde_json::from_str(&line)?)
    }
}
