//! Parsers and arguments that several commands share.

use std::time::Duration;

use clap::Args;

#[derive(Args)]
#[command(next_help_heading = "Search")]
pub(super) struct Search {
    /// Seed the search; the same input and seed give the same result
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// Search this many times as long
    #[arg(long, default_value_t = 1.0, value_name = "FACTOR", value_parser = between(0.0, 1e6))]
    pub effort: f64,
}

/// A parser of the numbers from `least` to `most`.
pub(super) fn between(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        text.parse()
            .ok()
            .filter(|number| (least..=most).contains(number))
            .ok_or_else(|| format!("it must be a number from {least} to {most}"))
    }
}

/// The same for a share, which may be given as a percentage.
pub(super) fn share(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
        let share = number.trim().parse().ok().map(|number: f64| number / whole);
        let lowest = if least > 0.0 { "above 0" } else { "at least 0" };
        (share.filter(|share| (least..=most).contains(share))).ok_or_else(|| {
            format!("it must be a share such as 0.5 or 50%, {lowest} and at most {most}")
        })
    }
}

/// Reads `250ms` or `2m`. A bare number is seconds.
pub(super) fn duration(text: &str) -> Result<Duration, String> {
    const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);
    let duration = match text.parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).map_err(|error| error.to_string())?,
        Err(_) => humantime::parse_duration(text)
            .map_err(|_| "it must be a time such as 250ms, 5s or 2m")?,
    };
    if duration > LONGEST { Err("it is longer than a year".into()) } else { Ok(duration) }
}

/// A bandwidth stays text until the network's unit is known.
pub(super) fn bandwidth(text: &str) -> Result<String, crate::Invalid> {
    text.parse::<crate::Bandwidth>().map(|_| text.to_owned())
}

/// Reads `0.999` or `99.9%`.
pub(super) fn probability(text: &str) -> Result<f64, &'static str> {
    // Shifting the digits is exact where dividing is not.
    let number =
        text.trim().strip_suffix('%').map_or(text.into(), |it| format!("{}e-2", it.trim()));
    let share = number.trim().parse().ok().filter(|share| (0.0..=1.0).contains(share));
    share.ok_or("it is not a share from 0 to 1, such as 0.9999 or 99.99%")
}
