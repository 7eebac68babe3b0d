//! What libpq means by `sslmode`, `sslrootcert`, `sslcert` and `sslkey`.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use sqlx::postgres::PgSslMode;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use super::relay::Stream;

/// Its length, and the number that stands for it.
const SSL_REQUEST: [u32; 2] = [8, 80_877_103];

pub(super) struct Tls {
    connector: TlsConnector,
    name: ServerName<'static>,
    is_required: bool,
}

impl Tls {
    /// `None` if the mode asks for none.
    pub fn new(
        host: &str,
        setting: &dyn Fn(&str) -> Option<String>,
    ) -> anyhow::Result<Option<Self>> {
        let root = setting("sslrootcert");
        let is_system = root.as_deref() == Some("system");
        let default = if is_system { PgSslMode::VerifyFull } else { PgSslMode::Prefer };
        let mode = setting("sslmode").map_or(Ok(default), |mode| mode.parse())?;
        ensure!(
            !is_system || matches!(mode, PgSslMode::VerifyFull),
            "`sslrootcert=system` needs `sslmode=verify-full`, since anyone can have a public \
             certificate for some name"
        );
        let own = std::env::home_dir().map(|home| home.join(".postgresql/root.crt"));
        let file =
            root.map(PathBuf::from).or(own.filter(|file| file.exists())).filter(|_| !is_system);
        let trusted = match (mode, file) {
            (PgSslMode::Disable | PgSslMode::Allow, _) => return Ok(None),
            (PgSslMode::Prefer, _) | (PgSslMode::Require, None) => None,
            (_, Some(file)) => Some(certificates("sslrootcert", file)?),
            (_, None) => Some(rustls_native_certs::load_native_certs().certs),
        };
        let provider = crypto::CryptoProvider::get_default().context("TLS has not been set up")?;
        let verifier = Verifier {
            trusted,
            checks_name: matches!(mode, PgSslMode::VerifyFull),
            algorithms: provider.signature_verification_algorithms,
        };
        let config = ClientConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let config = match (setting("sslcert"), setting("sslkey")) {
            (None, None) => config.with_no_client_auth(),
            (Some(chain), Some(key)) => config.with_client_auth_cert(
                certificates("sslcert", chain.into())?,
                PrivateKeyDer::from_pem_file(key).context("`sslkey` cannot be read")?,
            )?,
            _ => bail!("`sslcert` and `sslkey` go together"),
        };
        Ok(Some(Self {
            connector: Arc::new(config).into(),
            name: host.to_owned().try_into().context("its host is no name or address")?,
            is_required: !matches!(mode, PgSslMode::Prefer),
        }))
    }

    pub async fn upgrade(&self, mut stream: TcpStream) -> io::Result<Box<dyn Stream>> {
        stream.write_all(SSL_REQUEST.map(u32::to_be_bytes).as_flattened()).await?;
        match stream.read_u8().await? {
            b'S' => Ok(Box::new(self.connector.connect(self.name.clone(), stream).await?)),
            b'N' if !self.is_required => Ok(Box::new(stream)),
            b'N' => Err(io::Error::other("the server has no TLS, which `sslmode` asks for")),
            _ => Err(io::Error::other("the server does not answer as PostgreSQL does")),
        }
    }
}

fn certificates(setting: &str, file: PathBuf) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let read = CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let certificates = read.with_context(|| format!("`{setting}` cannot be read"))?;
    ensure!(!certificates.is_empty(), "`{setting}` holds no certificate in PEM form");
    Ok(certificates)
}

#[derive(Debug)]
struct Verifier {
    /// `None` accepts any certificate.
    trusted: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(trusted) = &self.trusted else { return Ok(ServerCertVerified::assertion()) };
        let parsed = ParsedCertificate::try_from(own)?;
        // A self-signed one is often marked as an authority, which no chain may end in.
        if !trusted.contains(own) {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(trusted.iter().cloned());
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &roots,
                chain,
                now,
                self.algorithms.all,
            )?;
        }
        if self.checks_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
