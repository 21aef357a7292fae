//! Where a node's router is.

use std::fmt;
use std::net::Ipv6Addr;
use std::str::FromStr;

use super::Invalid;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Target {
    /// A namespace of Shimmer's own lab.
    #[default]
    Lab,
    /// An existing namespace, by its name under `/run/netns`.
    Namespace(String),
    Ssh(Ssh),
}

/// Each part is checked here to be no more than a name, so none can pass for an option or for
/// shell syntax, not even in a `ProxyCommand`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ssh {
    pub user: Option<String>,
    pub host: String,
    pub port: Option<u16>,
    /// `None` is the namespace that a login gets.
    pub namespace: Option<String>,
}

impl FromStr for Target {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let Some(rest) = text.strip_prefix("ssh://") else {
            return namespace(text).map(Self::Namespace);
        };
        let (authority, inner) = rest.split_once('/').unwrap_or((rest, ""));
        let (user, address) = authority
            .split_once('@')
            .map_or((None, authority), |(user, address)| (Some(user), address));
        let (host, port) =
            match address.strip_prefix('[').and_then(|address| address.split_once(']')) {
                Some((host, port)) if host.parse::<Ipv6Addr>().is_ok() => (host.to_owned(), port),
                _ => {
                    let (host, port) = address.split_at(address.find(':').unwrap_or(address.len()));
                    (word(host, "host")?, port)
                }
            };
        let number = || {
            port.strip_prefix(':')
                .and_then(|port| port.parse().ok())
                .filter(|&port| port > 0)
                .ok_or_else(|| Invalid::new(format!("{port:?} is not a port")))
        };
        Ok(Self::Ssh(Ssh {
            user: user.map(|user| word(user, "user")).transpose()?,
            host,
            port: (!port.is_empty()).then(number).transpose()?,
            namespace: (!inner.is_empty()).then(|| namespace(inner)).transpose()?,
        }))
    }
}

fn word(text: &str, kind: &str) -> Result<String, Invalid> {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "._-".contains(letter);
    if text.is_empty() || text.starts_with(['-', '.']) || !text.chars().all(is_plain) {
        return Err(Invalid::new(format!(
            "{text:?} is not a {kind} name: letters and digits, with `.`, `_` or `-` after the first"
        )));
    }
    Ok(text.into())
}

fn namespace(name: &str) -> Result<String, Invalid> {
    if ["", ".", ".."].contains(&name)
        || name.len() > 255
        || name.contains(|letter: char| letter == '/' || letter.is_control())
    {
        return Err(Invalid::new(format!(
            "{name:?} is neither the name of a namespace nor ssh://[USER@]HOST[:PORT][/NAMESPACE]"
        )));
    }
    Ok(name.into())
}

/// As a network file has it. A lab's router is not written at all.
impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Ssh { user, host, port, namespace } = match self {
            Self::Lab => return Ok(()),
            Self::Namespace(name) => return f.write_str(name),
            Self::Ssh(ssh) => ssh,
        };
        f.write_str("ssh://")?;
        user.iter().try_for_each(|user| write!(f, "{user}@"))?;
        if host.contains(':') { write!(f, "[{host}]") } else { f.write_str(host) }?;
        port.iter().try_for_each(|port| write!(f, ":{port}"))?;
        namespace.iter().try_for_each(|namespace| write!(f, "/{namespace}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn targets_read_back_as_written() {
        for text in [
            "clab-lab-r1",
            "ssh://box",
            "ssh://root@10.0.0.1:2222/red",
            "ssh://a.b@[2001:db8::1]:22",
        ] {
            assert_eq!(text.parse::<Target>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn nothing_passes_that_could_be_an_option_or_shell_syntax_or_a_path() {
        for text in [
            "ssh://-oProxyCommand=x",
            "ssh://-l@h",
            "ssh://a b",
            "ssh://$(x)",
            "ssh://u`x`@h",
            "ssh://h;x",
            "ssh://%h",
            "ssh://",
            "ssh://h:0",
            "ssh://h:22 -v",
            "ssh://[-x]",
            "ssh://h/../x",
            "../1/ns/net",
            "..",
            "http://h",
        ] {
            assert!(text.parse::<Target>().is_err(), "{text}");
        }
    }
}
