//! A namespace with a real sshd, behind a management link of its own.

use std::process::Command;

use super::lab::Background;
use super::{SHIMMER, Scratch, sh};

pub struct Machine {
    pub namespace: String,
    pub address: String,
    /// This side's end of the management link.
    pub link: String,
    scratch: Scratch,
    server: Option<Background>,
}

impl Machine {
    /// `number` keeps the management links of parallel tests apart.
    pub fn start(namespace: &str, number: u8) -> Self {
        let (scratch, address, link) =
            (Scratch::new(), format!("198.51.{number}.2"), format!("mgmt{number}"));
        let home = scratch.path("");
        sh(&format!(
            "ip netns add {namespace}
             ip link add {link} type veth peer mgmt netns {namespace}
             ip address add 198.51.{number}.1/24 dev {link}; ip link set {link} up
             ip -n {namespace} address add {address}/24 dev mgmt; ip -n {namespace} link set mgmt up
             mkdir -p /run/sshd; cd {home}
             ssh-keygen -qN '' -t ed25519 -f host; ssh-keygen -qN '' -t ed25519 -f user
             echo {address} $(cat host.pub) >known"
        ))
        .ok();
        scratch.write("sshd_config", format!("HostKey {home}host\nAuthorizedKeysFile {home}user.pub\nStrictModes no\nPidFile none\nSetEnv HOME={home}\n"));
        // The default key exchange takes seconds under emulation.
        scratch.write("ssh_config", format!("IdentityFile {home}user\nUserKnownHostsFile {home}known\nKexAlgorithms curve25519-sha256\n"));
        let mut machine =
            Self { namespace: namespace.into(), address, link, scratch, server: None };
        machine.start_sshd();
        machine
    }

    pub fn start_sshd(&mut self) {
        let mut command = Command::new("ip");
        let script =
            format!("exec /usr/sbin/sshd -De -f {} 2>&1", self.scratch.path("sshd_config"));
        command.args(["netns", "exec", &self.namespace, "sh", "-c", &script]);
        self.server = Some(Background::start(command, "listening"));
    }

    /// As a reboot would, though the routes stay: ends sshd and every session that it started.
    pub fn stop_sshd(&mut self) {
        self.server = None;
        sh(&format!("for id in $(ip netns pids {}); do kill -9 $id || true; done", self.namespace))
            .ok();
    }

    /// Has every later `ssh` run over one connection, unless it says otherwise.
    pub fn start_control_master(&self) -> Background {
        let (file, socket) = (self.scratch.path("ssh_config"), self.scratch.path("master"));
        let usual = std::fs::read_to_string(&file).unwrap();
        self.scratch
            .write("ssh_config", format!("{usual}ControlMaster auto\nControlPath {socket}\n"));
        let mut master = Command::new("ssh");
        master.args(["-nF", &file, &self.address, "echo started; exec sleep 600"]);
        Background::start(master, "started")
    }

    /// Connections then come from 203.0.`number`.1, by its default route.
    pub fn hide_controller_behind_a_gateway(&self) {
        let Self { namespace, address, link, .. } = self;
        let (number, gateway) =
            (link.trim_start_matches("mgmt"), format!("{}1", address.trim_end_matches('2')));
        sh(&format!(
            "ip address add 203.0.{number}.1/32 dev {link}; ip route add {address} dev {link} src 203.0.{number}.1
             ip -n {namespace} route add default via {gateway}"
        ))
        .ok();
    }

    pub fn forget_host_key(&self) {
        self.scratch.write("known", "");
    }

    /// The options with which Shimmer reaches it.
    pub fn options(&self) -> [String; 2] {
        [
            format!("--ssh-config={}", self.scratch.path("ssh_config")),
            format!("--agent={SHIMMER} agent"),
        ]
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.stop_sshd();
        sh(&format!("ip netns delete {}", self.namespace));
    }
}
