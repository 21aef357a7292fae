//! Traffic control: a redirection from one interface to another, a filter that drops all, and where
//! others have filters. [Policers](police) and [shapers](shape) build on it.

mod message;
pub(in crate::dataplane) mod police;
pub(in crate::dataplane) mod shape;

use std::io;

use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::tc::{
    TcAction, TcActionAttribute, TcActionMirror, TcActionMirrorOption, TcActionOption,
    TcActionType, TcAttribute, TcFilterMatchAll, TcFilterMatchAllOption, TcHandle, TcHeader,
    TcMessage, TcMirror, TcMirrorActionType, TcOption,
};
use rtnetlink::packet_core::{DefaultNla, NLM_F_CREATE, NLM_F_EXCL};

use super::{Connection, Request};
pub(in crate::dataplane) use message::{Qdisc, qdiscs};

const INGRESS: TcHandle = TcHandle { major: 0xffff, minor: 0 };
const NEW: u16 = NLM_F_CREATE | NLM_F_EXCL;

/// Nothing of it is on `to`, so it all goes with `from`.
pub fn redirect(from: u32, to: u32) -> [Request; 2] {
    let mut mirror = TcMirror::default();
    (mirror.eaction, mirror.ifindex) = (TcMirrorActionType::IngressRedir, to);
    mirror.generic.action = TcActionType::Stolen;
    let mut action = TcAction::default();
    action.attributes = vec![
        TcActionAttribute::Kind(TcActionMirror::KIND.into()),
        TcActionAttribute::Options(vec![TcActionOption::Mirror(TcActionMirrorOption::Parms(
            mirror,
        ))]),
    ];
    let mut filter = TcMessage::with_index(from.cast_signed());
    filter.header.parent = TcHandle { minor: TcHandle::MIN_INGRESS, ..INGRESS };
    filter.header.info = (libc::ETH_P_ALL as u16).to_be().into();
    [add_clsact(from), match_all(filter, action)]
}

/// The queueing discipline that an interface's filters hang on, in both directions.
fn clsact(interface: u32) -> TcMessage {
    let mut discipline = TcMessage::with_index(interface.cast_signed());
    (discipline.header.parent, discipline.header.handle) = (TcHandle::INGRESS, INGRESS);
    discipline.attributes.push(TcAttribute::Kind("clsact".into()));
    discipline
}

pub fn add_clsact(interface: u32) -> Request {
    (Message::NewQueueDiscipline(clsact(interface)), NEW)
}

/// Our place among the filters of an interface's way out.
fn dropper(interface: u32) -> TcMessage {
    const PRIORITY: u32 = super::route::PROTOCOL as u32;
    let mut filter = TcMessage::with_index(interface.cast_signed());
    filter.header.parent = TcHandle { minor: TcHandle::MIN_EGRESS, ..INGRESS };
    filter.header.info = PRIORITY << 16 | u32::from((libc::ETH_P_ALL as u16).to_be());
    filter
}

/// A filter does it, so that any queueing discipline of the interface can stay.
pub fn drop_all(connection: &mut Connection, interface: u32) -> io::Result<()> {
    const TCA_GACT_PARMS: u16 = 2;
    const TC_ACT_SHOT: u32 = 2;
    let parameters = [0, 0, TC_ACT_SHOT, 0, 0].map(u32::to_ne_bytes).concat();
    let mut action = TcAction::default();
    action.attributes = vec![
        TcActionAttribute::Kind("gact".into()),
        TcActionAttribute::Options(vec![TcActionOption::Other(DefaultNla::new(
            TCA_GACT_PARMS,
            parameters,
        ))]),
    ];
    let requests = [add_clsact(interface), match_all(dropper(interface), action)];
    let mut refused = connection.execute(requests.into_iter())?.into_iter().map(|(_, error)| error);
    refused.find(|error| error.kind() != io::ErrorKind::AlreadyExists).map_or(Ok(()), Err)
}

/// The discipline goes too, unless it has others' filters.
pub fn stop_dropping(connection: &mut Connection, interface: u32) -> io::Result<()> {
    if connection.require([(Message::DelTrafficFilter(dropper(interface)), 0)]).is_err() {
        return Ok(());
    }
    remove_idle_clsact(connection, interface)
}

fn remove_idle_clsact(connection: &mut Connection, interface: u32) -> io::Result<()> {
    for minor in [TcHandle::MIN_INGRESS, TcHandle::MIN_EGRESS] {
        if has_filters(connection, interface.cast_signed(), TcHandle { minor, ..INGRESS })? {
            return Ok(());
        }
    }
    connection.require([(Message::DelQueueDiscipline(clsact(interface)), 0)])
}

fn match_all(mut filter: TcMessage, action: TcAction) -> Request {
    filter.attributes = vec![
        TcAttribute::Kind(TcFilterMatchAll::KIND.into()),
        TcAttribute::Options(vec![TcOption::MatchAll(TcFilterMatchAllOption::Action(vec![
            action,
        ]))]),
    ];
    (Message::NewTrafficFilter(filter), NEW)
}

fn has_filters(connection: &mut Connection, interface: i32, parent: TcHandle) -> io::Result<bool> {
    let mut filters = TcMessage::with_index(interface);
    filters.header.parent = parent;
    Ok(!connection.dump(&Message::GetTrafficFilter(filters), |_| Ok(Some(())))?.is_empty())
}

/// The interfaces that have a filter on what they send.
pub fn filtered_on_egress(connection: &mut Connection) -> io::Result<Vec<u32>> {
    let header = |payload: &[u8]| TcHeader::parse(payload).map(Some);
    let disciplines =
        connection.dump(&Message::GetQueueDiscipline(TcMessage::default()), header)?;
    let mut filtered = Vec::new();
    // The kernel's default disciplines have no handle, and take no filters.
    for discipline in disciplines.into_iter().filter(|it| it.handle.major != 0) {
        let parent = match discipline.handle {
            INGRESS => TcHandle { minor: TcHandle::MIN_EGRESS, ..INGRESS },
            handle => handle,
        };
        if has_filters(connection, discipline.index, parent)? {
            filtered.push(discipline.index.cast_unsigned());
        }
    }
    Ok(filtered)
}
