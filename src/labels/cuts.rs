//! How one route is cut into labels. This is all that a method has to decide.
//!
//! A route v0..vk is a sequence of steps: its k arcs and then, without penultimate-hop popping, the
//! delivery at vk. The router that takes step `m`, for `m` from 1, looks up one label, which stands
//! for the steps from `m` up to some end. Such spans nest and never cross, and how deep they nest
//! is how deep the stack gets.

/// The label that one router looks up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    /// The step after its last. For a base label that is the length of the sequence.
    pub end: u32,
    /// Labels with the same steps are one label only within a group.
    pub group: u32,
}

/// The spans of steps 1, 2 and so on.
pub(crate) type Cuts = Vec<Span>;

/// Base labels all the way, shared within `group`.
pub(crate) fn flat(steps: usize, group: u32) -> Cuts {
    vec![Span { end: steps as u32, group }; steps - 1]
}

/// A stack of two: a base label at the end of each segment, and tunnel labels strictly inside it.
/// `ends` are ascending router positions, the last of them the egress's.
pub(crate) fn segmented(steps: usize, ends: impl IntoIterator<Item = u32>) -> Cuts {
    let mut cuts = flat(steps, 0);
    let mut start = 0;
    for end in ends {
        cuts[start as usize..end as usize - 1].fill(Span { end, group: 0 });
        start = end;
    }
    cuts
}

/// Label stripping: each label stands for one step, so the ingress pushes the whole route.
pub(crate) fn stripped(steps: usize) -> Cuts {
    (2..=steps as u32).map(|end| Span { end, group: 0 }).collect()
}
