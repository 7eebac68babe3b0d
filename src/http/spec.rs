//! The OpenAPI document, beyond what the routes say of themselves, and its browser.

use axum::Router;
use axum::http::header;
use axum::routing::get;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{self, ContentBuilder, Ref, ResponseBuilder};
use utoipa::{OpenApi, ToSchema};
use utoipa_swagger_ui::{Config, SwaggerUi};

use super::App;
use super::problem::{MEDIA_TYPE, Problem};
use crate::jobs::LogEnd;

pub const MATRIX_EXAMPLE: &str =
    "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n2 1 1\n2 2 2\n";

/// The bytes of a file.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
pub struct File(#[expect(dead_code, reason = "it only describes a body")] Vec<u8>);

/// One file. Any other field is taken as if it were in the query.
#[derive(ToSchema)]
pub struct Form {
    #[expect(dead_code, reason = "it only describes a body")]
    file: File,
}

/// A file for each matrix. Any other field is taken as if it were in the query.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes a body")]
pub struct JobForm {
    file: File,
    #[schema(required = false)]
    mass: File,
    #[schema(required = false)]
    damping_matrix: File,
}

#[derive(OpenApi)]
#[openapi(
    info(
        title = "eigend",
        description = "POST a matrix, poll, get its eigenpairs. Words may come in any letter case. \
            Unknown fields and query parameters are refused. Later versions may add fields, and \
            values to those that the service reports.",
        license(name = "MIT", identifier = "MIT"),
    ),
    components(schemas(Problem, LogEnd))
)]
pub struct Spec;

/// `/openapi.yaml`, and `/docs`, which loads nothing from elsewhere.
pub fn routes(mut spec: openapi::OpenApi) -> anyhow::Result<Router<App>> {
    add_keys_and_problems(&mut spec);
    let yaml = ([(header::CONTENT_TYPE, "application/yaml")], spec.to_yaml()?);
    let config = Config::from("../openapi.yaml").validator_url("none").try_it_out_enabled(true);
    let browser = SwaggerUi::new("/docs").config(config);
    Ok(Router::new().route("/openapi.yaml", get(|| async { yaml })).merge(browser))
}

fn add_keys_and_problems(spec: &mut openapi::OpenApi) {
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    spec.components.get_or_insert_default().add_security_scheme("key", bearer);
    // A service without a keys file asks for none.
    let security = vec![SecurityRequirement::new("key", [""; 0]), SecurityRequirement::default()];
    let problem = |description: &str| {
        let content = ContentBuilder::new().schema(Some(Ref::from_schema_name("Problem")));
        ResponseBuilder::new().description(description).content(MEDIA_TYPE, content.build()).build()
    };
    let refused = problem(
        "Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 \
         `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 \
         `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.",
    );
    let failed = problem("Not the caller's fault. 503 `unavailable` comes with `Retry-After`.");
    for (path, item) in &mut spec.paths.paths {
        for operation in [&mut item.get, &mut item.post, &mut item.delete].into_iter().flatten() {
            let responses = &mut operation.responses.responses;
            if path.starts_with("/v1/") || path == "/metrics" {
                operation.security = Some(security.clone());
                responses.insert("4XX".into(), refused.clone().into());
            }
            responses.insert("5XX".into(), failed.clone().into());
        }
    }
}
