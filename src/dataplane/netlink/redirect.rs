//! The traffic control by which all that arrives on one interface arrives on another instead.

use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::tc::{
    TcAction, TcActionAttribute, TcActionMirror, TcActionMirrorOption, TcActionOption,
    TcActionType, TcAttribute, TcFilterMatchAll, TcFilterMatchAllOption, TcHandle, TcMessage,
    TcMirror, TcMirrorActionType, TcOption,
};
use rtnetlink::packet_core::{NLM_F_CREATE, NLM_F_EXCL};

use super::Request;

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
