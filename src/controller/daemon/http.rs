//! HTTP with limits, over TCP or a Unix socket. Each connection carries one request.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue, X_CONTENT_TYPE_OPTIONS};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use serde::Serialize;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::handle::Handle;
use super::routes::{self, Access};
use crate::controller::api::Refusal;

const MOST_CONNECTIONS: usize = 512;
const LARGEST_HEAD: usize = 16 << 10;
const LARGEST_BODY: usize = 1 << 20;
/// For the head of a request, and again for its body.
const REQUEST_TIME: Duration = Duration::from_secs(5);
/// For everything, the reading of the answer included.
const CONNECTION_TIME: Duration = Duration::from_secs(45);

pub(super) type Response = hyper::Response<Full<Bytes>>;

pub(super) trait Listener: Send + Sync {
    type Stream: AsyncRead + AsyncWrite + Unpin + Send + 'static;

    fn next(&self) -> impl Future<Output = io::Result<Self::Stream>> + Send;
}

impl Listener for TcpListener {
    type Stream = TcpStream;

    async fn next(&self) -> io::Result<TcpStream> {
        Ok(self.accept().await?.0)
    }
}

impl Listener for UnixListener {
    type Stream = UnixStream;

    async fn next(&self) -> io::Result<UnixStream> {
        Ok(self.accept().await?.0)
    }
}

pub(super) async fn serve(listener: impl Listener, engine: Handle, access: Access) {
    let seats = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(seat) = Arc::clone(&seats).acquire_owned().await {
        let Ok(stream) = listener.next().await else {
            // Out of descriptors, most likely, which passes.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let engine = engine.clone();
        let service = service_fn(move |request| {
            let engine = engine.clone();
            async move { Ok::<_, Infallible>(answer(request, &engine, access).await) }
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(REQUEST_TIME)
            .max_buf_size(LARGEST_HEAD)
            .keep_alive(false)
            .half_close(true)
            .serve_connection(TokioIo::new(stream), service);
        tokio::spawn(async move {
            // A client that breaks off or dawdles concerns only itself.
            let _ = timeout(CONNECTION_TIME, connection).await;
            drop(seat);
        });
    }
}

async fn answer(request: Request<Incoming>, engine: &Handle, access: Access) -> Response {
    let (head, body) = request.into_parts();
    let too_large = || {
        refusal(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("a request may be at most {LARGEST_BODY} bytes"),
        )
    };
    if body.size_hint().lower() > LARGEST_BODY as u64 {
        return too_large();
    }
    match timeout(REQUEST_TIME, Limited::new(body, LARGEST_BODY).collect()).await {
        Ok(Ok(body)) => {
            routes::answer(&head.method, &head.uri, &body.to_bytes(), engine, access).await
        }
        Ok(Err(_)) => too_large(),
        Err(_) => refusal(StatusCode::REQUEST_TIMEOUT, "the request came too slowly"),
    }
}

pub(super) fn respond(status: StatusCode, kind: &'static str, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(Full::new(body.into()));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

pub(super) fn json(status: StatusCode, value: &impl Serialize) -> Response {
    let mut body = serde_json::to_vec(value).expect("our answers have only text as keys");
    body.push(b'\n');
    respond(status, "application/json", body)
}

pub(super) fn refusal(status: StatusCode, error: impl ToString) -> Response {
    json(status, &Refusal { error: error.to_string() })
}
