//! Pictures, and the theory that their dashed lines come from.

use axum::Json;
use axum::extract::State;
use axum::http::{Uri, header};
use axum::response::{IntoResponse, Response};
use eigend_plot::{USUAL_WIDTH, WIDTHS};
use utoipa::IntoParams;

use super::extract::{Id, query};
use super::{App, Reply};
use crate::access::Owner;
use crate::error::{Result, invalid_request};
use crate::fields::Fields;
use crate::plots::{self, MOST_OVERLAID};
use crate::stamp;
use crate::theory::{Crossover, Spectrum};

/// For a picture that is opened by itself. Its one style sheet has the colours for a dark page.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Size {
    /// In pixels. The text keeps its size.
    #[param(required = false, default = 720, minimum = 280, maximum = 1200)]
    width: u32,
}

impl Size {
    fn take_from(fields: &mut Fields) -> Result<Self> {
        let width = fields.whole_number("width")?.map_or(Ok(USUAL_WIDTH), u32::try_from);
        let refuse =
            || invalid_request!("`width` must be from {} to {}", WIDTHS.start(), WIDTHS.end());
        Ok(Self { width: width.ok().filter(|width| WIDTHS.contains(width)).ok_or_else(refuse)? })
    }
}

/// Plot a job's residual
///
/// On a log scale against products, as far as the job has come, with its stages in colours and any
/// predicted rate dashed.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/plot.svg", tag = "plots",
    params(Id, Size, ("with" = Option<String>, Query, description = "Up to 7 more jobs to overlay, with commas between their ids.")),
    responses((status = 200, description = "The picture", body = String, content_type = "image/svg+xml")),
)]
pub async fn plot_residual(State(app): State<App>, owner: Owner, Id(id): Id, uri: Uri) -> Reply {
    let ids = |value: &serde_json::Value| {
        let ids: Vec<String> =
            value.as_str()?.split(',').map(stamp::parse_id).collect::<Option<_>>()?;
        (ids.len() < MOST_OVERLAID).then_some(ids)
    };
    let (others, Size { width }) = query(&uri, |fields| {
        Ok((
            fields.take("with", "up to 7 ids of jobs, with commas between", ids)?,
            Size::take_from(fields)?,
        ))
    })?;
    Ok(picture(
        app.residuals_plot(&owner, &[vec![id], others.unwrap_or_default()].concat(), width).await?,
    ))
}

/// Plot a job's eigenvalues
#[utoipa::path(
    get, path = "/v1/jobs/{id}/values.svg", tag = "plots", params(Id, Size),
    responses((status = 200, description = "The picture", body = String, content_type = "image/svg+xml")),
)]
pub async fn plot_values(State(app): State<App>, owner: Owner, Id(id): Id, uri: Uri) -> Reply {
    let Size { width } = query(&uri, Size::take_from)?;
    Ok(picture(plots::eigenvalues(&app.store.job(&owner, &id).await?).svg(width)))
}

/// Plot one of a job's vectors
///
/// Its entries against their rows. A conflict if the job has no result.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/vector.svg", tag = "plots",
    params(Id, Size, ("pair" = Option<u64>, Query, description = "Which one, from 1. Default: 1.")),
    responses((status = 200, description = "The picture", body = String, content_type = "image/svg+xml")),
)]
pub async fn plot_vector(State(app): State<App>, owner: Owner, Id(id): Id, uri: Uri) -> Reply {
    let (pair, Size { width }) =
        query(&uri, |fields| Ok((fields.whole_number("pair")?, Size::take_from(fields)?)))?;
    Ok(picture(app.vector_plot(&owner, &id, pair.unwrap_or(1), width).await?))
}

/// Plot where a matrix has its nonzeros
///
/// Beyond 140 rows or columns, each cell is shaded by its count.
#[utoipa::path(
    get, path = "/v1/matrices/{id}/pattern.svg", tag = "plots", params(Id, Size),
    responses((status = 200, description = "The picture", body = String, content_type = "image/svg+xml")),
)]
pub async fn plot_pattern(State(app): State<App>, owner: Owner, Id(id): Id, uri: Uri) -> Reply {
    let Size { width } = query(&uri, Size::take_from)?;
    Ok(picture(app.pattern_plot(&owner, &id, width).await?))
}

/// Predict which method wins
///
/// The rates of the paper's methods on a spectrum, and the basis size from which on restarted Lanczos
/// is faster than momentum. A job's `result.spectrum` has these four numbers.
#[utoipa::path(
    get, path = "/v1/theory/crossover", tag = "theory", params(Spectrum),
    responses((status = 200, description = "Unrounded", body = Crossover)),
)]
pub async fn get_crossover(uri: Uri) -> Reply<Json<Crossover>> {
    Ok(Json(query(&uri, Spectrum::take_from)?.checked()?.into()))
}

fn picture(svg: String) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "image/svg+xml"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, svg).into_response()
}
