//! `shimmer vm` and `shimmer doctor`, through the binary. A boot costs seconds, so each test that
//! needs one checks all that it can.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Output, Stdio};
use std::sync::Once;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use nix::pty::{Winsize, openpty};
use nix::sys::signal::{Signal, kill};
use nix::sys::termios::tcgetattr;
use nix::unistd::Pid;
use tempfile::TempDir;

const SHIMMER: &str = env!("CARGO_BIN_EXE_shimmer");

#[test]
fn streams_arguments_and_status_pass_unchanged() {
    let input = noise(6 << 20);
    let arguments = [b"two  words".as_slice(), b"", b"'\"$x,\\\n", b"\xff\xfe", b"--forward"];
    let script = r#"sleep 1000 & cat; printf '%s|' "$@" "$ODD" >&2; exit 42"#;
    let output = assert_cmd::Command::from_std(vm(&[], script))
        .arg("name")
        .args(arguments.map(OsStr::from_bytes))
        .env("ODD", OsStr::from_bytes(b"a=\n\xff"))
        .write_stdin(input.clone())
        .output()
        .unwrap();

    assert_eq!(output.status.code(), Some(42), "{}", errors(&output));
    assert!(output.stdout == input, "standard output differs from standard input");
    assert_eq!(output.stderr, [&arguments.join(&b'|')[..], b"|a=\n\xff|"].concat());
}

#[test]
fn the_guest_is_fit_for_a_lab_and_writes_only_its_working_directory() {
    let outside = TempDir::new_in("/tmp").unwrap();
    let directory = outside.path().join("it's here, really");
    fs::create_dir(&directory).unwrap();
    fs::write(outside.path().join("input"), "host\n").unwrap();
    fs::write(directory.join("edited"), "before\n").unwrap();
    let script = r#"
        set -e
        test "$(id -u) $SHIMMER_GUEST" = "0 1"
        if touch /etc/shimmer-test 2>/dev/null; then exit 1; fi
        echo guest >> ../input; cp ../input copy; touch /var/tmp/x /dev/shm/x /run/x
        if flock lock flock --nonblock lock true; then exit 1; fi
        ip netns add a
        ip netns exec a sh -c "echo 100 > /proc/sys/net/mpls/platform_labels"
        for kind in veth bridge dummy; do ip -n a link add name $kind type $kind; done
        ip -n a link set dev dummy up
        ip -n a -M route add 16 as 17 dev dummy
        ip -n a route add 192.0.2.0/24 encap mpls 16/17 dev dummy
        tc -n a qdisc add dev dummy root netem delay 1ms
        test "$(cat /proc/sys/net/ipv4/neigh/default/gc_thresh3)" -gt 4000
        "$0" doctor | grep -q "run on this host"
        echo "$(cat edited)"; read -r _; cat edited; date +%s"#;
    let mut guest = Running::start(vm(&[], script).arg(SHIMMER).current_dir(&directory));

    assert_eq!(guest.line(), "before");
    fs::write(directory.join("edited"), "after, and longer\n").unwrap();
    let earliest = unix_time();
    guest.child.stdin.take().unwrap().write_all(b"\n").unwrap();
    assert_eq!(guest.line(), "after, and longer");
    assert!((earliest - 1..=unix_time() + 10).contains(&guest.line().parse().unwrap()));
    assert_eq!(guest.status(), 0);
    assert_eq!(fs::read_to_string(directory.join("copy")).unwrap(), "host\nguest\n");
    assert_eq!(fs::read_to_string(outside.path().join("input")).unwrap(), "host\n");
}

#[test]
fn signals_and_a_closed_pipe_reach_the_command() {
    let script = r#"
        for signal in INT TERM HUP; do trap "echo $signal; seen=x\$seen" $signal; done
        echo ready
        until [ "$seen" = xxx ]; do sleep 0.1; done
        touch /var/tmp/x && ! touch /etc/shimmer-test && exec yes"#;
    let mut command = vm(&[], script);
    // A hang-up is not passed on under nohup, which may be how the tests were started.
    // SAFETY: the call is async-signal-safe, and the default action runs no code of ours.
    unsafe { command.pre_exec(|| Ok(_ = libc::signal(libc::SIGHUP, libc::SIG_DFL))) };
    let mut guest = Running::start(command.current_dir("/").stderr(Stdio::null()));
    assert_eq!(guest.line(), "ready");
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        guest.signal(signal);
        assert_eq!(format!("SIG{}", guest.line()), signal.as_str());
    }
    assert_eq!(guest.line(), "y");
    assert_eq!(guest.status(), 128 + Signal::SIGPIPE as i32);
}

#[test]
fn qemu_ends_with_us_even_during_the_boot() {
    for (signal, status) in [(Signal::SIGINT, Some(130)), (Signal::SIGKILL, None)] {
        let mut guest = Running::start(&mut vm(&[], "sleep 1000"));
        let qemu = eventually(|| qemu_of(guest.child.id()));
        guest.signal(signal);
        assert_eq!(guest.child.wait().unwrap().code(), status);
        eventually(|| (!is_running(&qemu)).then_some(()));
    }
}

#[test]
fn forwarded_connections_are_independent() {
    let port = listener().local_addr().unwrap().port();
    let script = format!(
        "busybox nc -ll -p {port} -e cat &
         until ss -ltn | grep -q :{port}; do sleep 0.1; done; echo ready; read -r _"
    );
    let mut guest = Running::start(&mut vm(&["--forward", &port.to_string()], &script));
    assert_eq!(guest.line(), "ready");
    assert!(TcpStream::connect((Ipv4Addr::new(127, 0, 0, 2), port)).is_err());
    let connect = || TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap();

    // This client never reads its echo, so every buffer on its way fills.
    let mut stalled = connect();
    stalled.set_write_timeout(Some(Duration::from_secs(1))).unwrap();
    while stalled.write_all(&[0; 1 << 16]).is_ok() {}

    thread::scope(|scope| {
        for length in (0..20).map(|client| client * 20_000) {
            let mut connection = connect();
            let mut sender = connection.try_clone().unwrap();
            scope.spawn(move || {
                sender.write_all(&noise(length)).unwrap();
                sender.shutdown(Shutdown::Write).unwrap();
            });
            scope.spawn(move || {
                let mut echo = Vec::new();
                connection.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
                connection.read_to_end(&mut echo).unwrap();
                assert!(echo == noise(length), "the echo of {length} bytes differs");
            });
        }
    });
    guest.child.stdin.take().unwrap().write_all(b"\n").unwrap();
    assert_eq!(guest.status(), 0);
}

#[test]
fn a_terminal_is_passed_on_and_restored() {
    let size = Winsize { ws_row: 31, ws_col: 97, ws_xpixel: 0, ws_ypixel: 0 };
    let terminal = openpty(&size, None).unwrap();
    let before = tcgetattr(&terminal.slave).unwrap();
    let mut command = vm(&[], "trap 'exit 9' INT; stty size; while :; do sleep 0.1; done");
    let slave = || terminal.slave.try_clone().unwrap();
    command.stdin(slave()).stdout(slave());
    // SAFETY: both calls are async-signal-safe, and neither takes a pointer.
    unsafe {
        command.pre_exec(|| {
            libc::setsid();
            libc::ioctl(libc::STDIN_FILENO, libc::TIOCSCTTY, 0);
            Ok(())
        })
    };
    let mut child = command.spawn().unwrap();
    // With no slave left here, a failed run ends the read below instead of hanging it.
    drop((command, terminal.slave));

    let master = File::from(terminal.master);
    let mut line = String::new();
    BufReader::new(&master).read_line(&mut line).unwrap();
    assert_eq!(line, "31 97\r\n");
    assert_ne!(tcgetattr(&master).unwrap(), before);
    (&master).write_all(b"\x03").unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(9));
    assert_eq!(tcgetattr(&master).unwrap(), before);
}

#[test]
fn a_missing_command_is_127() {
    let output = shimmer(&["vm", "--", "no-such-command"]).output().unwrap();
    assert_eq!(output.status.code(), Some(127));
    assert!(errors(&output).ends_with("no-such-command: command not found\n"));
}

#[test]
fn a_kernel_panic_is_an_error_that_shows_the_console() {
    let output = vm(&[], "echo c > /proc/sysrq-trigger").output().unwrap();
    assert_lacks(&output, "Kernel panic");
}

#[test]
fn what_the_host_lacks_is_reported_before_any_boot() {
    let taken = listener();
    let port = taken.local_addr().unwrap().port().to_string();
    assert_lacks(&vm(&["--forward", &port], "true").output().unwrap(), "choose another port");

    let not_a_kernel = vm(&[], "true").env("SHIMMER_KERNEL", SHIMMER).output().unwrap();
    assert_lacks(&not_a_kernel, "not an x86 Linux kernel image");

    let no_qemu = vm(&[], "true").env("PATH", "/nonexistent").output().unwrap();
    assert_lacks(&no_qemu, "install the package qemu-system-x86");
}

#[test]
fn guest_init_refuses_to_run_on_the_host() {
    let output = shimmer(&["guest-init"]).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(errors(&output).contains("only inside the guest"));
}

#[test]
fn the_doctors_status_follows_its_verdict() {
    let healthy = shimmer(&["doctor"]).output().unwrap();
    assert_eq!(healthy.status.code(), Some(0));
    assert!(String::from_utf8_lossy(&healthy.stdout).contains("Labs run"));

    let output = shimmer(&["doctor", "--json"]).env("PATH", "/nonexistent").output().unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(report["guest"]["ready"], false);
    assert_eq!(report["can_run_labs"], report["host"]["ready"]);
    assert_eq!(output.status.code(), Some(if report["can_run_labs"] == true { 0 } else { 3 }));
}

fn shimmer(arguments: &[&str]) -> Command {
    let mut command = Command::new(SHIMMER);
    command.args(arguments).stdin(Stdio::null());
    command
}

fn vm(options: &[&str], script: &str) -> Command {
    // Only the run that fetches the kernel has anything of its own to say.
    static FETCHED: Once = Once::new();
    FETCHED.call_once(|| _ = shimmer(&["vm", "--", "true"]).status());
    shimmer(&[&["vm"], options, &["--", "sh", "-c", script]].concat())
}

/// A run in progress, which a failed test does not leave behind.
struct Running {
    child: Child,
    output: Option<BufReader<ChildStdout>>,
}

impl Running {
    fn start(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { output: child.stdout.take().map(BufReader::new), child }
    }

    fn line(&mut self) -> String {
        self.output.as_mut().unwrap().lines().next().expect("the output ended").unwrap()
    }

    fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id().cast_signed()), signal).unwrap();
    }

    /// Closes the output and waits.
    fn status(mut self) -> i32 {
        self.output = None;
        self.child.wait().unwrap().code().unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[track_caller]
fn assert_lacks(output: &Output, phrase: &str) {
    assert_eq!(output.status.code(), Some(3), "{}", errors(output));
    assert!(errors(output).contains(phrase), "{}", errors(output));
    assert!(output.stdout.is_empty());
}

fn errors(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

fn listener() -> TcpListener {
    TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap()
}

/// Every byte value, in no order that a lost or repeated chunk would preserve.
fn noise(length: u32) -> Vec<u8> {
    (0..length).map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8).collect()
}

fn unix_time() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

#[track_caller]
fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(Instant::now() < deadline, "waited in vain");
        thread::sleep(Duration::from_millis(10));
    }
}

/// The /proc directory of the QEMU that `parent` started.
fn qemu_of(parent: u32) -> Option<PathBuf> {
    fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.path()).find(|process| {
        let status = fs::read_to_string(process.join("status")).unwrap_or_default();
        status.starts_with("Name:\tqemu") && status.contains(&format!("\nPPid:\t{parent}\n"))
    })
}

fn is_running(process: &Path) -> bool {
    fs::read_to_string(process.join("status")).is_ok_and(|status| !status.contains("zombie"))
}
