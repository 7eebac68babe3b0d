//! Connections: how many there are, how long a silent one stays, and how they end.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

const MOST_DESCRIPTORS: u64 = 65_536;
/// Descriptors that connections leave to the database and the blobs.
const KEPT_DESCRIPTORS: u64 = 128;
/// How long the rest of a refused body is read and dropped: in all, and while none comes.
const LINGER: Duration = Duration::from_secs(30);
const LINGER_IDLE: Duration = Duration::from_secs(2);

/// Returns once the service is stopping and its requests have been answered.
pub async fn serve(
    listener: TcpListener,
    router: Router,
    stall: Duration,
    stopping: CancellationToken,
) {
    let descriptors = rlimit::increase_nofile_limit(MOST_DESCRIPTORS).unwrap_or(1024);
    // An upload has a socket and a file.
    let most =
        (descriptors.min(MOST_DESCRIPTORS).saturating_sub(KEPT_DESCRIPTORS) / 2).max(16) as u32;
    let seats = Arc::new(Semaphore::new(most as usize));
    let accept = async {
        while let Ok(seat) = seats.clone().acquire_owned().await {
            match listener.accept().await {
                Ok((stream, _)) => {
                    let conversation = converse(stream, router.clone(), stall, stopping.clone());
                    tokio::spawn(async move {
                        conversation.await;
                        drop(seat);
                    });
                }
                Err(cause) => {
                    tracing::warn!(%cause, "a connection could not be accepted");
                    sleep(Duration::from_millis(50)).await;
                }
            }
        }
    };
    stopping.run_until_cancelled(accept).await;
    drop(listener);
    let _all_have_left = seats.acquire_many(most).await;
}

async fn converse(
    mut stream: TcpStream,
    router: Router,
    stall: Duration,
    stopping: CancellationToken,
) {
    let _only_safeguards = tune(&stream, stall);
    {
        let mut builder = http1::Builder::new();
        builder.timer(TokioTimer::new()).header_read_timeout(stall);
        let service = TowerToHyperService::new(router);
        let mut connection = pin!(builder.serve_connection(TokioIo::new(&mut stream), service));
        if stopping.run_until_cancelled(&mut connection).await.is_none() {
            connection.as_mut().graceful_shutdown();
            let _the_client_s_affair = connection.await;
        }
    }
    stopping.run_until_cancelled(timeout(LINGER, linger(stream))).await;
}

/// The system drops a peer that has vanished, or that reads nothing.
fn tune(stream: &TcpStream, stall: Duration) -> std::io::Result<()> {
    stream.set_nodelay(true)?;
    let socket = SockRef::from(stream);
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(stall))?;
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(stall.max(Duration::from_secs(1))))
}

/// Closing on a client that is still sending would show it a broken connection, not the refusal.
async fn linger(mut stream: TcpStream) {
    let (_may_be_closed, mut dropped) = (stream.shutdown().await, vec![0; 64 << 10]);
    while let Ok(Ok(1..)) = timeout(LINGER_IDLE, stream.read(&mut dropped)).await {}
}
