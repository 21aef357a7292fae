//! How fast probes are sent. Once one has gone missing, they keep to our own shapers and policers.

use std::time::Duration;

use super::session::SILENCE;
use crate::dataplane::{LAB_MTU, Measurement};

#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// Probes sent between two emptyings of the capture buffers.
    pub burst: usize,
    /// Before each burst.
    pub pause: Duration,
    /// With nothing seen for this long, no more is coming.
    pub silence: Duration,
}

impl Pace {
    pub const FULL: Self = Self { burst: 512, pause: Duration::ZERO, silence: SILENCE };

    pub fn within(routers: &[Measurement]) -> Self {
        /// Every queue and every policer of ours takes so many at once, and their replies.
        const BURST: usize = 5;
        const LONGEST_PAUSE: Duration = Duration::from_secs(1);
        let shapers = || routers.iter().flat_map(|router| router.shapers.values());
        let delay = shapers().map(|shaper| shaper.delay_microseconds).max().unwrap_or(0);
        let silence = SILENCE + Duration::from_micros(delay);
        let policers = routers.iter().filter_map(|router| router.slowest_policer);
        let Some(rate) = shapers().filter_map(|shaper| shaper.rate).chain(policers).min() else {
            return Self { silence, ..Self::FULL };
        };
        let seconds = BURST as f64 * f64::from(LAB_MTU) / rate.max(1) as f64;
        let pause = Duration::from_secs_f64(seconds).min(LONGEST_PAUSE);
        Self { burst: BURST, pause, silence: silence + pause }
    }
}
