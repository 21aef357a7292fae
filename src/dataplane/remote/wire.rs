//! The agent's protocol: a line of greeting, and then frames, each a length and a postcard.

use std::fs::File;
use std::io::{self, BufRead, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::dataplane::request::{Address, Answer, Request};
use crate::dataplane::{Error, Identity, News};

/// Postcards do not describe themselves, so any change to a type in a frame needs a new version.
pub(crate) const VERSION: u32 = 5;
const GREETING: &str = "shimmer agent protocol ";
const LARGEST_FRAME: u32 = 256 << 20;
/// A login script may print this much before the agent starts.
const LONGEST_BANNER: u64 = 64 << 10;

pub(super) const HEARTBEAT: Duration = Duration::from_secs(1);
/// An agent that hears nothing for this long ends. Across a cut, nothing else would tell it that
/// its controller is gone, and it would keep the router from the next one.
pub(super) const LEASE: Duration = Duration::from_secs(10);
/// A controller that hears nothing for this long gives the router up, whatever `ssh` makes of it.
pub(super) const SILENCE: Duration = Duration::from_secs(9);

#[derive(Serialize, Deserialize)]
pub(super) enum ToAgent {
    Attach(Address),
    /// Send [`FromAgent::News`] from now on.
    Watch,
    Ask(Request),
    Heartbeat,
    /// Break off the reading under way.
    Interrupt,
}

/// Each message but a heartbeat or an interrupt gets one reply, in order.
#[derive(Serialize, Deserialize)]
pub(super) enum FromAgent {
    Attached(Identity),
    Answer(Answer),
    Failed(Error),
    News(News),
    Heartbeat,
}

/// Input that fails when nothing has come for too long.
pub(super) struct Impatient {
    input: File,
    pub patience: Duration,
    speaker: &'static str,
}

impl Impatient {
    pub fn new(input: impl Into<OwnedFd>, patience: Duration, speaker: &'static str) -> Self {
        Self { input: input.into().into(), patience, speaker }
    }
}

impl Read for Impatient {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let patience = PollTimeout::try_from(self.patience).map_err(io::Error::other)?;
        if poll(&mut [PollFd::new(self.input.as_fd(), PollFlags::POLLIN)], patience)? == 0 {
            return Err(io::Error::other(format!("{} has gone silent", self.speaker)));
        }
        self.input.read(buffer)
    }
}

pub(super) fn greet(out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "\n{GREETING}{VERSION}").and_then(|()| out.flush())
}

pub(super) fn await_greeting(input: &mut impl BufRead) -> io::Result<()> {
    for line in input.take(LONGEST_BANNER).split(b'\n') {
        match String::from_utf8_lossy(&line?).strip_prefix(GREETING) {
            Some(version) if version == VERSION.to_string() => return Ok(()),
            Some(version) => {
                let is_older = version.parse::<u32>().is_ok_and(|version| version < VERSION);
                let place = if is_older { "that router" } else { "this machine" };
                return Err(io::Error::other(format!(
                    "its agent speaks protocol {version:?}, and this Shimmer {VERSION}; upgrade Shimmer on {place}"
                )));
            }
            None => {}
        }
    }
    Err(io::ErrorKind::UnexpectedEof.into())
}

pub(crate) fn frame(message: &impl Serialize) -> Vec<u8> {
    let mut frame = postcard::to_extend(message, vec![0; 4]).expect("every length is known");
    let length = frame.len() as u32 - 4;
    frame[..4].copy_from_slice(&length.to_be_bytes());
    frame
}

pub(crate) fn receive<T: DeserializeOwned>(input: &mut impl Read) -> io::Result<T> {
    let mut length = [0; 4];
    input.read_exact(&mut length)?;
    let length = Some(u32::from_be_bytes(length))
        .filter(|&length| length <= LARGEST_FRAME)
        .ok_or_else(|| io::Error::other("a frame is over the limit"))?;
    let mut body = Vec::new();
    if input.take(length.into()).read_to_end(&mut body)? < length as usize {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    postcard::from_bytes(&body)
        .map_err(|error| io::Error::other(format!("a frame is garbled: {error}")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dataplane::state::NextHop;
    use crate::dataplane::{Change, Key, Route};
    use crate::labels::Label;

    #[test]
    fn a_banner_is_skipped_and_another_version_refused() {
        let own = format!("shimmer agent protocol {VERSION}\n");
        await_greeting(&mut &[b"Welcome \xff\n", own.as_bytes()].concat()[..]).unwrap();
        for (version, place) in [(1, "on that router"), (VERSION + 1, "on this machine")] {
            let greeting = format!("{GREETING}{version}\n");
            let refusal = await_greeting(&mut greeting.as_bytes()).unwrap_err();
            assert!(refusal.to_string().ends_with(place), "{refusal}");
        }
    }

    /// If this fails, `VERSION` must rise.
    #[test]
    fn the_encoding_of_version_four_stands() {
        let hop = NextHop {
            interface: 2,
            gateway: [10, 0, 0, 1].into(),
            labels: [Label(17)].into_iter().collect(),
            source: None,
            mtu: None,
        };
        let change =
            Change::Route { key: Key::Label(Label(16)), from: None, to: Some(Route::Forward(hop)) };
        let bytes = frame(&ToAgent::Ask(Request::Write(vec![change])));
        assert_eq!(
            bytes,
            [0, 0, 0, 19, 2, 2, 1, 3, 0, 16, 0, 1, 0, 2, 0, 10, 0, 0, 1, 1, 17, 0, 0]
        );
        assert!((0..bytes.len()).all(|length| receive::<ToAgent>(&mut &bytes[..length]).is_err()));
    }
}
