use proptest::prelude::*;

use super::*;
use crate::dataplane::watchdog::LinkKey;

const INTERVAL: Duration = Duration::from_millis(100);
const TICK: Duration = Duration::from_millis(1);

fn end(router: &str, address: &str) -> End {
    End { router: router.into(), interface: "eth1".into(), address: address.parse().unwrap() }
}

/// Two sessions, and the cable between them.
struct Cable {
    ends: [Session; 2],
    /// Whether what each end sends arrives.
    delivers: [bool; 2],
    /// Its process does nothing, and its kernel still answers ARP.
    is_suspended: [bool; 2],
    /// Probes are lost in a full queue, and other traffic arrives.
    is_full: bool,
    now: Instant,
    ticks: u32,
}

impl Cable {
    fn new() -> Self {
        let now = Instant::now();
        let ends = [0, 1].map(|side| Self::session(side, 7 + side as u32, now));
        let mut cable = Self {
            ends,
            delivers: [true; 2],
            is_suspended: [false; 2],
            is_full: false,
            now,
            ticks: 0,
        };
        cable.run(10);
        cable
    }

    fn session(side: usize, discriminator: u32, now: Instant) -> Session {
        let ends = [end("a", "10.0.0.0/31"), end("b", "10.0.0.1/31")];
        let adjacency = Adjacency {
            link: LinkKey(1),
            interface: 2,
            near: ends[side].clone(),
            far: ends[1 - side].clone(),
            hardware: [[side as u8; 6], [1 - side as u8; 6]],
            has_arp: true,
        };
        Session::new(adjacency, Some(INTERVAL), discriminator, now)
    }

    /// Returns when each end first held the link to have failed, in milliseconds from now.
    fn run(&mut self, milliseconds: u32) -> [Option<u32>; 2] {
        let mut failed = [None; 2];
        for elapsed in 1..=milliseconds {
            (self.now, self.ticks) = (self.now + TICK, self.ticks + 1);
            for side in [0, 1] {
                if !self.is_suspended[side] {
                    self.act(side);
                }
                failed[side] = failed[side].or(self.ends[side].has_failed().then_some(elapsed));
            }
        }
        failed
    }

    fn act(&mut self, side: usize) {
        let (now, other) = (self.now, 1 - side);
        let arrives = self.delivers.map(|it| it && !self.is_full);
        let own = &mut self.ends[side];
        if own.deadline().is_some_and(|due| due <= now) {
            if self.is_full && self.delivers[other] {
                own.on_traffic();
            }
            if own.check(now) && arrives == [true; 2] {
                own.on_arp_reply(now, own.adjacency.far.address.addr(), [other as u8; 6]);
            }
        }
        let is_due = std::mem::take(&mut own.has_news) || self.ticks.is_multiple_of(100);
        let hello = own.hello().filter(|_| is_due && arrives[side] && !self.is_suspended[other]);
        if let Some((hello, _)) = hello {
            self.ends[other].on_hello(
                now,
                &Hello::decode(&hello.encode()).unwrap(),
                [side as u8; 6],
            );
        }
    }

    fn verdicts(&self) -> [Verdict; 2] {
        self.ends.each_ref().map(|end| end.verdict().unwrap().clone())
    }
}

#[test]
fn three_intervals_of_silence_fail_both_ends_and_a_handshake_mends_them() {
    let mut cable = Cable::new();
    assert_eq!(cable.run(990), [None; 2]);
    cable.delivers = [false; 2];
    assert_eq!(cable.run(2000), [Some(300); 2]);
    assert_eq!(cable.verdicts(), [Verdict::Silent, Verdict::Silent]);
    cable.delivers = [true; 2];
    cable.run(105);
    assert_eq!(cable.verdicts(), [Verdict::Up, Verdict::Up]);
    assert_eq!(cable.run(2000), [None; 2]);
}

#[test]
fn loss_in_one_direction_fails_both_ends_and_tells_which() {
    let mut cable = Cable::new();
    cable.run(990);
    cable.delivers = [false, true];
    assert_eq!(cable.run(2000), [Some(301), Some(300)]);
    assert_eq!(cable.verdicts(), [Verdict::Unheard, Verdict::Silent]);
}

#[test]
fn a_cut_is_noticed_and_mended_beside_a_suspended_neighbour() {
    let mut cable = Cable::new();
    cable.is_suspended[1] = true;
    assert_eq!(cable.run(5000), [None; 2]);
    cable.delivers = [true, false];
    assert!(cable.run(1000)[0].is_some_and(|after| after <= 300));
    cable.delivers = [true; 2];
    cable.run(400);
    assert_eq!(cable.verdicts()[0], Verdict::Up);
}

#[test]
fn a_wrong_neighbour_is_named_and_another_station_of_the_segment_is_not() {
    for (address, is_named) in [("10.0.0.3/31", true), ("10.0.0.1/31", false)] {
        let mut cable = Cable::new();
        cable.delivers = [false; 2];
        let (hello, _) = cable.ends[1].hello().unwrap();
        let hello = Hello { link: LinkKey(2), from: end("c", address), ..hello };
        for _ in 0..10 {
            assert!(!cable.ends[0].on_hello(cable.now, &hello, [9; 6]));
            cable.run(100);
        }
        let expected = if is_named { Verdict::Miswired(hello.from) } else { Verdict::Silent };
        assert_eq!(cable.verdicts()[0], expected);
    }
}

#[test]
fn a_hello_with_another_discriminator_keeps_no_link_up() {
    let mut cable = Cable::new();
    let forged = Hello { your_discriminator: 99, ..cable.ends[1].hello().unwrap().0 };
    cable.delivers = [false; 2];
    for _ in 0..8 {
        cable.ends[0].on_hello(cable.now, &forged, [1; 6]);
        cable.run(50);
    }
    assert_eq!(cable.verdicts()[0], Verdict::Silent);
}

proptest! {
    #![proptest_config(crate::testing::seeded(200))]

    #[test]
    fn a_working_link_never_fails(steps in prop::collection::vec((0..5u8, 0..2usize, 1..900u32), 1..20)) {
        let mut cable = Cable::new();
        for (serial, (kind, side, time)) in (100..).zip(steps) {
            match kind {
                0 | 1 => cable.is_suspended[side] ^= true,
                2 => cable.is_full ^= true,
                3 if !cable.is_full => {
                    (cable.ends[side], cable.is_suspended[side]) = (Cable::session(side, serial, cable.now), false);
                    prop_assert_eq!(cable.run(200), [None; 2]);
                }
                _ => {}
            }
            prop_assert_eq!(cable.run(time), [None; 2]);
        }
    }

    #[test]
    fn no_frame_makes_the_decoder_panic(tail in prop::collection::vec(any::<u8>(), 0..200)) {
        let frame = [&b"shimmer\x01"[..], &tail].concat();
        let again = Hello::decode(&frame).map(|hello| Hello::decode(&hello.encode()) == Some(hello));
        prop_assert_ne!(again, Some(false));
    }
}
