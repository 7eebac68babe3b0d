//! An upload: the body as it is, or the files of a multipart form.
//!
//! The form is cut where it lies on the disk. A streaming parser would copy the file, and hold all
//! of a body without boundaries in memory.

use axum::extract::{FromRequest, Request};
use axum::http::header::CONTENT_TYPE;
use bytes::Bytes;
use memchr::memmem;

use super::body::Body;
use super::problem::Problem;
use super::{App, Reply};
use crate::error::{Error, Result, invalid_request};
use crate::fields::Fields;
use crate::matrices::OTHER_MATRICES;
use crate::stamp::parse_id;

const MOST_PARTS: usize = 64;
/// Of a part's headers, and of a field's value.
const LONGEST_TEXT: usize = 64 << 10;

pub struct Upload {
    pub file: Bytes,
    /// As in [`OTHER_MATRICES`].
    pub others: [Option<Bytes>; 2],
    /// The query, with the form's other fields.
    query: String,
}

impl FromRequest<App> for Upload {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Reply<Self> {
        let query = request.uri().query().unwrap_or_default().to_owned();
        let media_type = request.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
        let boundary = media_type.and_then(|text| parameter(text, "boundary"));
        let delimiter = boundary.map(|boundary| format!("\r\n--{boundary}"));
        let Body(body) = Body::from_request(request, app).await?;
        let Some(delimiter) = delimiter else { return Ok(Self::alone(body, query)) };
        let split = tokio::task::spawn_blocking(move || Self::of_form(body, &delimiter, query));
        Ok(split.await.map_err(Error::from)??)
    }
}

impl Upload {
    fn alone(file: Bytes, query: String) -> Self {
        Self { file, others: Default::default(), query }
    }

    /// Reads the options with `take`, and refuses what that leaves.
    pub fn options<T>(&self, take: impl FnOnce(&mut Fields) -> Result<T>) -> Result<T> {
        Fields::from_query(&self.query)?.take_all(take)
    }

    /// A body without the delimiter is a file, whatever its `Content-Type` says.
    pub(crate) fn of_form(body: Bytes, delimiter: &str, query: String) -> Result<Self> {
        let Some(mut parts) = parts(&body, delimiter.as_bytes())? else {
            return Ok(Self::alone(body, query));
        };
        let is_alone = parts.len() == 1;
        let mut others = <[Option<Bytes>; 2]>::default();
        for (name, other) in OTHER_MATRICES.into_iter().zip(&mut others).filter(|_| !is_alone) {
            // Without a file's name it may be an id. A browser sends an empty part if no file was chosen.
            let is_id =
                |part: &Part<'_>| str::from_utf8(part.content).ok().and_then(parse_id).is_some();
            let is_matrix =
                |part: &mut Part<'_>| part.name == name && (part.is_file || !is_id(part));
            for part in parts.extract_if(.., is_matrix).filter(|part| !part.content.is_empty()) {
                if other.replace(body.slice_ref(part.content)).is_some() {
                    return Err(invalid_request!("the form has `{name}` twice; send it once"));
                }
            }
        }
        let files: Vec<_> =
            parts.extract_if(.., |part| part.is_file || part.name == "file" || is_alone).collect();
        let [file] = &files[..] else {
            return Err(invalid_request!(
                "the form has {} files for the matrix, and must have one (with curl, `-F file=@FILE`); \
                 further ones must be named `mass` or `damping_matrix`",
                files.len()
            ));
        };
        let mut query = form_urlencoded::Serializer::new(query);
        // A browser sends the fields that were left empty too.
        for Part { name, content, .. } in parts.iter().filter(|part| !part.content.is_empty()) {
            let text = str::from_utf8(content).ok().filter(|text| text.len() <= LONGEST_TEXT);
            let refuse =
                || invalid_request!("the form's `{name:.64}` must be an option, as short text");
            query.append_pair(name, text.ok_or_else(refuse)?);
        }
        Ok(Self { file: body.slice_ref(file.content), others, query: query.finish() })
    }
}

struct Part<'a> {
    name: String,
    is_file: bool,
    content: &'a [u8],
}

fn parts<'a>(body: &'a [u8], delimiter: &[u8]) -> Result<Option<Vec<Part<'a>>>> {
    let damaged = || invalid_request!("the multipart form is cut short or damaged; send it again");
    let first = body.strip_prefix(&delimiter[2..]).or_else(|| {
        memmem::find(body, delimiter).map(|preamble| &body[preamble + delimiter.len()..])
    });
    let (Some(mut rest), mut parts) = (first, Vec::new()) else { return Ok(None) };
    while !rest.starts_with(b"--") {
        if parts.len() == MOST_PARTS {
            return Err(invalid_request!(
                "the form has over {MOST_PARTS} fields; send the files, and options"
            ));
        }
        let (part, after) = rest.split_at(memmem::find(rest, delimiter).ok_or_else(damaged)?);
        let headers =
            memmem::find(&part[..part.len().min(LONGEST_TEXT)], b"\r\n\r\n").ok_or_else(damaged)?;
        let text = String::from_utf8_lossy(&part[..headers]);
        let has = |name: &str| text.lines().find_map(|line| parameter(line, name));
        let is_file = has("filename").or_else(|| has("filename*")).is_some();
        parts.push(Part {
            name: has("name").unwrap_or_default().into(),
            is_file,
            content: &part[headers + 4..],
        });
        rest = &after[delimiter.len()..];
    }
    Ok(Some(parts))
}

/// From a header such as `form-data; name="file"`.
fn parameter<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    let mut pairs = header.split(';').skip(1).filter_map(|pair| pair.split_once('='));
    let (_, value) = pairs.find(|pair| pair.0.trim().eq_ignore_ascii_case(name))?;
    Some(value.trim().trim_matches('"'))
}
