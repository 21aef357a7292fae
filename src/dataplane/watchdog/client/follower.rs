//! Passes a watchdog's verdicts on as news, from a connection and a thread of their own.

use std::io;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::thread;

use tokio::sync::broadcast;

use super::{Client, has_hung_up, is_timeout, open, silence};
use crate::dataplane::watchdog::protocol::{self, Greeting, Reply, Request};
use crate::dataplane::{Namespace, News};

impl Client {
    /// Passes on the verdicts from now on, if anyone listens.
    pub(super) fn follow(&mut self, namespace: &Namespace) -> io::Result<()> {
        if self.news.receiver_count() == 0 {
            return Ok(());
        }
        if let Some(earlier) = &self.follower {
            // Its thread has told that the verdicts have stopped, or else it runs on.
            if !has_hung_up(earlier) {
                return Ok(());
            }
        }
        let stream = open(namespace)?.ok_or_else(|| io::Error::other("it has ended"))?;
        let (own, news) = (stream.try_clone()?, self.news.clone());
        thread::Builder::new().spawn(move || {
            let error = relay(&own, &news);
            let _ = own.shutdown(Shutdown::Both);
            let cause =
                if is_timeout(&error) { silence().to_string() } else { "it has ended".into() };
            let _ = news.send(News::Unwatched(cause));
        })?;
        self.follower = Some(stream);
        Ok(())
    }
}

/// Returns why it has stopped.
fn relay(stream: &UnixStream, news: &broadcast::Sender<News>) -> io::Error {
    let mut told = None;
    let mut pass_on = || {
        protocol::send(stream, &Request::Verdicts)?;
        if let Reply::Verdicts(verdicts) = protocol::receive(stream)?
            && told.replace(verdicts.clone()).as_ref() != Some(&verdicts)
        {
            let _ = news.send(News::Verdicts(verdicts));
        }
        Ok(())
    };
    let mut outcome = protocol::receive::<Greeting>(stream).map(drop);
    loop {
        match outcome {
            Ok(()) => outcome = pass_on(),
            Err(error) => return error,
        }
    }
}
