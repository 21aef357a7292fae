//! What each path answers.

use std::time::Duration;

use hyper::{Method, StatusCode, Uri};

use serde::de::DeserializeOwned;

use super::catalogue::Rejection;
use super::changes::Underway;
use super::engine::Engine;
use super::handle::Handle;
use super::http::{self, Response, json, respond};
use super::scrape::Scrape;
use crate::controller::api::{
    self, DemandList, DemandStatus, Effects, Optimised, Outlooks, Removal,
};
use crate::formats::parse_demand;

/// How long an answer waits for its change to reach the routers. It is stored either way.
const CHANGE_PATIENCE: Duration = Duration::from_secs(5);
const REST_PATIENCE: Duration = Duration::from_secs(10);
const OPTIMISE_PATIENCE: Duration = Duration::from_secs(30);
const TEXT: &str = "text/plain; charset=utf-8";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Access {
    Read,
    Change,
}

pub(super) async fn answer(
    method: &Method,
    uri: &Uri,
    body: &[u8],
    engine: &Handle,
    access: Access,
) -> Response {
    let answer = match (method, uri.path()) {
        (&Method::GET | &Method::HEAD, _) => read(uri, engine).await,
        _ if access == Access::Read => {
            Err(refusal(StatusCode::METHOD_NOT_ALLOWED, "this address is read-only"))
        }
        (&Method::POST, api::DEMANDS) => add(body, false, engine).await,
        (&Method::POST, api::ADMIT) => add(body, true, engine).await,
        (&Method::POST, api::SET) => set(body, engine).await,
        (&Method::POST, api::RELOAD) => reload(body, engine).await,
        (&Method::POST, api::DRAIN) => drain(body, true, engine).await,
        (&Method::POST, api::UNDRAIN) => drain(body, false, engine).await,
        (&Method::POST, api::REMOVE) => remove(body, engine).await,
        (&Method::POST, api::OPTIMISE) => optimise(engine).await,
        _ => Err(refusal(StatusCode::METHOD_NOT_ALLOWED, "no such change")),
    };
    answer.unwrap_or_else(|refusal| *refusal)
}

type Answer = Result<Response, Box<Response>>;

async fn read(uri: &Uri, engine: &Handle) -> Answer {
    let path = uri.path();
    Ok(match path {
        "/" | api::VIEW => {
            let (plan, live, pictures) = engine
                .ask(|engine| {
                    (engine.reconciler.plan(), engine.live(), engine.config.pictures.clone())
                })
                .await;
            let (plan, mut body) = (plan.map_err(failure)?, Vec::new());
            let (painted, kind) = tokio::task::block_in_place(|| match path {
                api::VIEW => (pictures.view(&mut body, &plan, &live), "application/json"),
                _ => (pictures.page(&mut body, &plan, &live), "text/html; charset=utf-8"),
            });
            painted.map_err(failure)?;
            respond(StatusCode::OK, kind, body)
        }
        api::REVISION => json(
            StatusCode::OK,
            &serde_json::json!({"revision": engine.ask(|engine| engine.revision).await}),
        ),
        "/healthz" => respond(StatusCode::OK, TEXT, "ok\n"),
        "/readyz" if engine.ask(|engine| engine.is_ready()).await => {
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
            tokio::task::block_in_place(|| json(StatusCode::OK, &plan.with_peak_bound()))
        }
        api::DEMANDS => json(
            StatusCode::OK,
            &DemandList { demands: engine.ask(|engine| engine.demands()).await },
        ),
        api::STATUS => json(StatusCode::OK, &engine.ask(|engine| engine.overview()).await),
        api::TRAFFIC => {
            let top = parameter(uri, "top").unwrap_or(Ok(usize::MAX));
            let top = top.map_err(|_| bad_request("`top` is how many to list"))?;
            json(StatusCode::OK, &engine.ask(move |engine| engine.rates(top)).await)
        }
        api::EVENTS => {
            let after = parameter(uri, "after").unwrap_or(Ok(0));
            let after = after.map_err(|_| bad_request("`after` is the id of an event"))?;
            json(StatusCode::OK, &engine.ask(move |engine| engine.events.after(after)).await)
        }
        _ => {
            return Err(refusal(
                StatusCode::NOT_FOUND,
                "try /, /metrics, /healthz, /readyz, /v1/status, /v1/events, /v1/traffic, /v1/plan or /v1/demands",
            ));
        }
    })
}

/// A whole number from the query.
fn parameter<T: std::str::FromStr>(uri: &Uri, name: &str) -> Option<Result<T, T::Err>> {
    let mut pairs = uri.query()?.split('&').filter_map(|pair| pair.split_once('='));
    pairs.find(|(key, _)| *key == name).map(|(_, value)| value.parse())
}

async fn add(body: &[u8], strict: bool, engine: &Handle) -> Answer {
    let spec =
        parse_demand(std::str::from_utf8(body).map_err(bad_request)?).map_err(bad_request)?;
    let name = engine.ask(move |engine| engine.add(spec, strict)).await.map_err(rejected)?;
    outcome_for(name, StatusCode::CREATED, engine).await
}

async fn set(body: &[u8], engine: &Handle) -> Answer {
    let amendment = decode(body)?;
    // Should it not fit, a restart must know what the demand had been granted.
    engine.remember().await;
    let name = engine.ask(|engine| engine.set(amendment)).await.map_err(rejected)?;
    outcome_for(name, StatusCode::OK, engine).await
}

async fn outcome_for(name: String, code: StatusCode, engine: &Handle) -> Answer {
    engine.wait(Engine::is_settled, CHANGE_PATIENCE).await;
    let status = engine.ask(move |Engine { reconciler, topology, .. }| {
        let status = DemandStatus::new(reconciler.status(&name)?, topology);
        Some(DemandStatus { displaced: reconciler.displaced_by(&name), ..status })
    });
    let status = status
        .await
        .ok_or_else(|| refusal(StatusCode::CONFLICT, "it was stored, and at once removed again"))?;
    Ok(json(code, &status))
}

async fn remove(body: &[u8], engine: &Handle) -> Answer {
    let removal: Removal = decode(body)?;
    let removal = engine
        .ask(|engine| engine.remove(&removal.name).map(|()| removal))
        .await
        .map_err(rejected)?;
    engine.wait(Engine::is_settled, CHANGE_PATIENCE).await;
    Ok(json(StatusCode::OK, &removal))
}

async fn reload(body: &[u8], engine: &Handle) -> Answer {
    let api::Reload { dry_run } = if body.is_empty() { Default::default() } else { decode(body)? };
    engine.remember().await;
    effects_of(engine.with_file(move |engine, file| engine.reload(file, dry_run)).await, engine)
        .await
}

async fn drain(body: &[u8], is_drained: bool, engine: &Handle) -> Answer {
    let api::Drain { what, dry_run } = decode(body)?;
    effects_of(engine.ask(move |engine| engine.drain(&what, is_drained, dry_run)).await, engine)
        .await
}

async fn effects_of(change: Result<Underway, Rejection>, engine: &Handle) -> Answer {
    let Underway { mut effects, before } = change.map_err(rejected)?;
    if !effects.dry_run {
        let finished = engine.wait(Engine::is_at_rest, REST_PATIENCE).await;
        let after = engine.ask(|engine| Outlooks::of(&engine.reconciler)).await;
        effects = Effects { finished, ..effects }.with(&before, after);
    }
    Ok(json(StatusCode::OK, &effects))
}

fn decode<T: DeserializeOwned>(body: &[u8]) -> Result<T, Box<Response>> {
    serde_json::from_slice(body).map_err(bad_request)
}

async fn optimise(engine: &Handle) -> Answer {
    let count = |Engine { reconciler, .. }: &mut Engine| {
        reconciler.plan().map(|plan| (plan.summary.labels, reconciler.peak_utilisation()))
    };
    let (labels_before, peak_before) = engine.ask(count).await.map_err(failure)?;
    engine.ask(|engine| engine.reconciler.reoptimise()).await;
    let finished = engine.wait(Engine::is_settled, OPTIMISE_PATIENCE).await;
    let (labels, peak) = engine.ask(count).await.map_err(failure)?;
    Ok(json(StatusCode::OK, &Optimised { labels_before, labels, peak_before, peak, finished }))
}

fn rejected(rejection: Rejection) -> Box<Response> {
    match rejection {
        Rejection::Invalid(_) => bad_request(rejection),
        Rejection::DoesNotFit(_) => refusal(StatusCode::UNPROCESSABLE_ENTITY, rejection),
        Rejection::Starting => refusal(StatusCode::SERVICE_UNAVAILABLE, rejection),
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
