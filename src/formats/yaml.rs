//! The only module that names `serde_yaml`, which is no longer maintained and may need replacing.

use serde::de::DeserializeSeed;

use super::Fault;

pub(super) fn parse<'de, S: DeserializeSeed<'de>>(
    text: &'de str,
    seed: S,
) -> Result<S::Value, Fault> {
    seed.deserialize(serde_yaml::Deserializer::from_str(text)).map_err(|error| {
        match error.location() {
            Some(place) => Fault::from_parser(&error.to_string(), place.line(), place.column()),
            None => Fault::new(error.to_string()),
        }
    })
}
