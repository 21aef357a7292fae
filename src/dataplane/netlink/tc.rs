//! Traffic control: a redirection from one interface to another, and where others have filters.

use std::io;

use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::tc::{
    TcAction, TcActionAttribute, TcActionMirror, TcActionMirrorOption, TcActionOption,
    TcActionType, TcAttribute, TcFilterMatchAll, TcFilterMatchAllOption, TcHandle, TcHeader,
    TcMessage, TcMirror, TcMirrorActionType, TcOption,
};
use rtnetlink::packet_core::{NLM_F_CREATE, NLM_F_EXCL};

use super::{Connection, Request};

const INGRESS: TcHandle = TcHandle { major: 0xffff, minor: 0 };
const NEW: u16 = NLM_F_CREATE | NLM_F_EXCL;

/// The queueing discipline that an interface's ingress filters hang on.
pub fn ingress(interface: u32) -> Request {
    let mut discipline = TcMessage::with_index(interface.cast_signed());
    (discipline.header.parent, discipline.header.handle) = (TcHandle::INGRESS, INGRESS);
    discipline.attributes.push(TcAttribute::Kind("ingress".into()));
    (Message::NewQueueDiscipline(discipline), NEW)
}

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
    filter.header.parent = INGRESS;
    filter.header.info = (libc::ETH_P_ALL as u16).to_be().into();
    filter.attributes = vec![
        TcAttribute::Kind(TcFilterMatchAll::KIND.into()),
        TcAttribute::Options(vec![TcOption::MatchAll(TcFilterMatchAllOption::Action(vec![
            action,
        ]))]),
    ];
    [ingress(from), (Message::NewTrafficFilter(filter), NEW)]
}

/// The interfaces that have a filter on what they send.
pub fn filtered_on_egress(connection: &mut Connection) -> io::Result<Vec<u32>> {
    let header = |payload: &[u8]| TcHeader::parse(payload).map(Some);
    let disciplines =
        connection.dump(&Message::GetQueueDiscipline(TcMessage::default()), header)?;
    let mut filtered = Vec::new();
    // The kernel's default disciplines have no handle, and take no filters.
    for discipline in disciplines.into_iter().filter(|it| it.handle.major != 0) {
        let mut filters = TcMessage::with_index(discipline.index);
        filters.header.parent = match discipline.handle {
            INGRESS => TcHandle { minor: TcHandle::MIN_EGRESS, ..INGRESS },
            handle => handle,
        };
        if !connection.dump(&Message::GetTrafficFilter(filters), header)?.is_empty() {
            filtered.push(discipline.index.cast_unsigned());
        }
    }
    Ok(filtered)
}
