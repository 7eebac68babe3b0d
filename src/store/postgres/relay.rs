//! Passes sqlx's connections on to the server, with their start-up message mended.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};

use super::tls::Tls;

/// A server that acknowledges nothing for this long has vanished.
const SILENCE: Duration = Duration::from_secs(20);
/// The server's own limit on a start-up message.
const LONGEST_STARTUP: usize = 10_000;
const BUFFER: usize = 64 << 10;

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub(super) enum Address {
    Network { host: String, port: u16, tls: Option<Tls> },
    Socket(PathBuf),
}

pub(super) struct Relay {
    pub address: Address,
    /// A secret that sqlx gives as its application's name. Without it, any process of this machine
    /// could use this one's certificate or identity.
    pub ticket: String,
    pub application_name: String,
}

impl Relay {
    pub async fn serve(self, listener: TcpListener) {
        let relay = Arc::new(self);
        loop {
            match listener.accept().await {
                Ok((client, _)) => drop(tokio::spawn(relay.clone().pass_on(client))),
                Err(_out_of_descriptors) => sleep(Duration::from_millis(50)).await,
            }
        }
    }

    async fn pass_on(self: Arc<Self>, mut client: TcpStream) -> io::Result<()> {
        client.set_nodelay(true)?;
        let startup = timeout(SILENCE, self.startup(&mut client)).await??;
        let mut server = match timeout(SILENCE, self.connect()).await? {
            Ok(server) => server,
            Err(cause) => {
                tracing::warn!(%cause, "the database cannot be reached");
                // An ErrorResponse, with the code at which a pool tries again.
                let fields = format!("SFATAL\0C57P03\0M{cause}\0\0");
                return client.write_all(&[&b"E"[..], &framed(fields.as_bytes())].concat()).await;
            }
        };
        server.write_all(&startup).await?;
        server.flush().await?;
        tokio::io::copy_bidirectional_with_sizes(&mut client, &mut server, BUFFER, BUFFER)
            .await
            .map(drop)
    }

    /// It is a length, the protocol's version, and then names and values that each end in a NUL.
    async fn startup(&self, client: &mut TcpStream) -> io::Result<Vec<u8>> {
        let length = client.read_u32().await? as usize;
        let mut message = vec![0; length.clamp(8, LONGEST_STARTUP) - 4];
        client.read_exact(&mut message).await?;
        let parameters = message.split_off(4);
        let words: Vec<&[u8]> = parameters.split(|&byte| byte == 0).collect();
        let mut is_ours = false;
        for &[name, mut value] in words.as_chunks().0 {
            match name {
                b"" | b"extra_float_digits" => continue,
                b"application_name" => {
                    // Hashes compare in constant time.
                    is_ours = blake3::hash(value) == blake3::hash(self.ticket.as_bytes());
                    value = self.application_name.as_bytes();
                }
                _ => {}
            }
            message.extend([name, b"\0", value, b"\0"].concat());
        }
        message.push(0);
        if is_ours { Ok(framed(&message)) } else { Err(io::ErrorKind::PermissionDenied.into()) }
    }

    async fn connect(&self) -> io::Result<Box<dyn Stream>> {
        match &self.address {
            Address::Network { host, port, tls } => {
                let stream = TcpStream::connect((&host[..], *port)).await?;
                stream.set_nodelay(true)?;
                let socket = SockRef::from(&stream);
                socket.set_tcp_keepalive(
                    &TcpKeepalive::new().with_time(SILENCE / 2).with_interval(SILENCE / 4),
                )?;
                #[cfg(target_os = "linux")]
                socket.set_tcp_user_timeout(Some(SILENCE))?;
                match tls {
                    Some(tls) => tls.upgrade(stream).await,
                    None => Ok(Box::new(stream)),
                }
            }
            #[cfg(unix)]
            Address::Socket(path) => Ok(Box::new(tokio::net::UnixStream::connect(path).await?)),
            #[cfg(not(unix))]
            Address::Socket(path) => {
                Err(io::Error::other(format!("{} is a Unix socket; give a host", path.display())))
            }
        }
    }
}

/// After its length, which counts itself.
fn framed(body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 4).to_be_bytes(), body].concat()
}
