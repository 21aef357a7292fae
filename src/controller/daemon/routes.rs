//! What each path answers.

use std::time::Duration;

use hyper::{Method, StatusCode};

use super::catalogue::Rejection;
use super::engine::{Engine, Handle};
use super::http::{self, Response, json, respond};
use super::metrics::Scrape;
use crate::controller::State;
use crate::controller::api::{self, DemandList, DemandStatus, Live, Optimised, Removal};
use crate::formats::{parse_demand, plan_json};
use crate::network::LinkId;

/// How long an answer waits for its change to reach the routers. It is stored either way.
const CHANGE_PATIENCE: Duration = Duration::from_secs(5);
const OPTIMISE_PATIENCE: Duration = Duration::from_secs(30);
const TEXT: &str = "text/plain; charset=utf-8";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Access {
    Read,
    Change,
}

pub(super) async fn answer(
    method: &Method,
    path: &str,
    body: &[u8],
    engine: &Handle,
    access: Access,
) -> Response {
    let answer = match (method, path) {
        (&Method::GET | &Method::HEAD, _) => read(path, engine).await,
        _ if access == Access::Read => {
            Err(refusal(StatusCode::METHOD_NOT_ALLOWED, "this address is read-only"))
        }
        (&Method::POST, api::DEMANDS) => add(body, engine).await,
        (&Method::POST, api::REMOVE) => remove(body, engine).await,
        (&Method::POST, api::OPTIMISE) => optimise(engine).await,
        _ => Err(refusal(StatusCode::METHOD_NOT_ALLOWED, "no such change")),
    };
    answer.unwrap_or_else(|refusal| *refusal)
}

type Answer = Result<Response, Box<Response>>;

async fn read(path: &str, engine: &Handle) -> Answer {
    Ok(match path {
        "/" | api::VIEW => {
            let (plan, live, pictures) = engine
                .ask(|engine| (engine.reconciler.plan(), live(engine), engine.config.pictures))
                .await;
            let (plan, mut body) = (plan.map_err(failure)?, Vec::new());
            let (paint, kind) = match path {
                api::VIEW => (pictures.view, "application/json"),
                _ => (pictures.page, "text/html; charset=utf-8"),
            };
            tokio::task::block_in_place(|| paint(&mut body, &plan, &live)).map_err(failure)?;
            respond(StatusCode::OK, kind, body)
        }
        api::REVISION => json(
            StatusCode::OK,
            &serde_json::json!({"revision": engine.ask(|engine| engine.revision).await}),
        ),
        "/healthz" => respond(StatusCode::OK, TEXT, "ok\n"),
        "/readyz" if engine.ask(|engine| engine.reconciler.is_ready()).await => {
            respond(StatusCode::OK, TEXT, "ready\n")
        }
        "/readyz" => {
            respond(StatusCode::SERVICE_UNAVAILABLE, TEXT, "the routers are not yet programmed\n")
        }
        "/metrics" => {
            let scrape = engine.ask(|engine| Scrape::begin(engine)).await.map_err(failure)?;
            respond(
                StatusCode::OK,
                prometheus::TEXT_FORMAT,
                scrape.finish().await.map_err(failure)?,
            )
        }
        api::PLAN => {
            let plan = engine.ask(|engine| engine.reconciler.plan()).await.map_err(failure)?;
            tokio::task::block_in_place(|| json(StatusCode::OK, &plan_json::document(&plan)))
        }
        api::DEMANDS => json(StatusCode::OK, &DemandList { demands: engine.ask(list).await }),
        _ => {
            return Err(refusal(
                StatusCode::NOT_FOUND,
                "try /, /metrics, /healthz, /readyz, /v1/plan or /v1/demands",
            ));
        }
    })
}

fn list(engine: &mut Engine) -> Vec<DemandStatus> {
    engine.reconciler.statuses().map(|status| DemandStatus::new(status, &engine.topology)).collect()
}

fn live(Engine { reconciler, topology, config, .. }: &Engine) -> Live {
    let links = |is_so: &dyn Fn(LinkId) -> bool| {
        topology.link_ids().filter(|&link| is_so(link)).map(|link| link.0).collect()
    };
    let (up, troubled): (Vec<_>, Vec<_>) =
        reconciler.statuses().partition(|status| status.state == State::Up);
    Live {
        down_links: links(&|link| !reconciler.is_live(link)),
        held_links: links(&|link| reconciler.is_held(link)),
        unreachable: topology
            .node_ids()
            .filter(|&node| !reconciler.is_reachable(node))
            .map(|node| node.0)
            .collect(),
        up: up.len(),
        troubled: troubled.into_iter().map(|status| DemandStatus::new(status, topology)).collect(),
        counts_parts: config.aols.is_some(),
    }
}

async fn add(body: &[u8], engine: &Handle) -> Answer {
    let spec =
        parse_demand(std::str::from_utf8(body).map_err(bad_request)?).map_err(bad_request)?;
    let name = engine.ask(|engine| engine.add(spec)).await.map_err(rejected)?;
    engine.settle(CHANGE_PATIENCE).await;
    let status = engine
        .ask(move |engine| {
            Some(DemandStatus::new(engine.reconciler.status(&name)?, &engine.topology))
        })
        .await;
    let status = status
        .ok_or_else(|| refusal(StatusCode::CONFLICT, "it was added, and at once removed again"))?;
    Ok(json(StatusCode::CREATED, &status))
}

async fn remove(body: &[u8], engine: &Handle) -> Answer {
    let removal: Removal = serde_json::from_slice(body).map_err(bad_request)?;
    let removal = engine
        .ask(|engine| engine.remove(&removal.name).map(|()| removal))
        .await
        .map_err(rejected)?;
    engine.settle(CHANGE_PATIENCE).await;
    Ok(json(StatusCode::OK, &removal))
}

async fn optimise(engine: &Handle) -> Answer {
    let count = |engine: &mut Engine| engine.reconciler.plan().map(|plan| plan.summary.labels);
    let labels_before = engine.ask(count).await.map_err(failure)?;
    engine.ask(|engine| engine.reconciler.reoptimise()).await;
    let finished = engine.settle(OPTIMISE_PATIENCE).await;
    let labels = engine.ask(count).await.map_err(failure)?;
    Ok(json(StatusCode::OK, &Optimised { labels_before, labels, finished }))
}

fn rejected(rejection: Rejection) -> Box<Response> {
    match rejection {
        Rejection::Invalid(_) => bad_request(rejection),
        Rejection::Store(_) => failure(rejection),
    }
}

fn bad_request(error: impl ToString) -> Box<Response> {
    refusal(StatusCode::BAD_REQUEST, error)
}

fn failure(error: impl ToString) -> Box<Response> {
    refusal(StatusCode::INTERNAL_SERVER_ERROR, error)
}

fn refusal(status: StatusCode, error: impl ToString) -> Box<Response> {
    Box::new(http::refusal(status, error))
}
