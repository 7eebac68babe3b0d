//! MAT 5, which MATLAB writes with `-v6` and `-v7`: finding the one matrix that is meant.

mod array;
mod element;

use flate2::read::ZlibDecoder;

use self::array::Array;
use self::element::{COMPRESSED, Elements, MATRIX};
use crate::error::{invalid, quoted};
use crate::limit::Allowance;
use crate::{Options, Parsed, ReadError};

const HEADER_BYTES: usize = 128;
const MOST_ARRAYS: usize = 100_000;
/// Where a file of the SuiteSparse collection has its matrix.
const SUITESPARSE: &str = "Problem.A";

pub(crate) fn read(
    file: &[u8],
    options: &Options,
    allowance: &Allowance<'_>,
) -> Result<Parsed, ReadError> {
    let big_endian = &file[HEADER_BYTES - 2..HEADER_BYTES] == b"MI";
    let mut elements = Elements { rest: &file[HEADER_BYTES..], big_endian };
    let (mut variables, mut inflated) = (Vec::new(), Vec::new());
    while !elements.rest.is_empty() {
        let element = elements.take()?;
        if element.tag == COMPRESSED {
            let mut content = Vec::new();
            allowance.inflate(ZlibDecoder::new(element.data), &mut content)?;
            content.shrink_to_fit();
            inflated.push(content);
        } else if element.tag == MATRIX {
            variables.push(element);
        }
        check_count(variables.len() + inflated.len())?;
    }
    for rest in &inflated {
        variables.push(Elements { rest, big_endian }.take()?);
    }
    let mut arrays = Vec::new();
    for variable in variables.into_iter().filter(|variable| variable.tag == MATRIX) {
        if let Some(array) = Array::parse(variable)? {
            collect(array, 0, allowance, &mut arrays)?;
        }
    }
    let (array, shape) = choose(&arrays, options.variable.as_deref())?;
    array.read(*shape, allowance).map_err(|error| error.at(format!("variable `{}`", array.name)))
}

type Numeric<'a> = (Array<'a>, (usize, usize));

/// Gathers the numeric arrays of two axes, from within structs too.
fn collect<'a>(
    array: Array<'a>,
    depth: usize,
    allowance: &Allowance<'_>,
    into: &mut Vec<Numeric<'a>>,
) -> Result<(), ReadError> {
    allowance.admit_nesting(depth, "structs")?;
    array.fields()?.into_iter().try_for_each(|field| collect(field, depth + 1, allowance, into))?;
    // MATLAB keeps data of its own in a variable without a name.
    if let Some(shape) = array.shape().filter(|_| !array.name.is_empty()) {
        into.push((array, shape));
    }
    check_count(into.len())
}

fn check_count(arrays: usize) -> Result<(), ReadError> {
    if arrays > MOST_ARRAYS {
        let message = format!("the MAT file has over {MOST_ARRAYS} arrays; save the matrix alone");
        return Err(ReadError::TooLarge(message));
    }
    Ok(())
}

fn choose<'a, 'b>(
    arrays: &'b [Numeric<'a>],
    wanted: Option<&str>,
) -> Result<&'b Numeric<'a>, ReadError> {
    let named = |name: &str| arrays.iter().find(|(array, _)| array.name == name);
    let matrices: Vec<_> = arrays.iter().filter(|(_, shape)| shape.0 > 1 && shape.1 > 1).collect();
    let names: Vec<_> = matrices.iter().take(20).map(|(array, _)| &array.name[..]).collect();
    let names = if names.is_empty() { "none".into() } else { names.join(", ") };
    match (wanted, &matrices[..]) {
        (Some(name), _) => named(name).ok_or_else(|| {
            ReadError::BadOption(format!(
                "`variable` is {}, but the MAT file has no such matrix; its matrices: {names}",
                quoted(name.as_bytes())
            ))
        }),
        (None, [only]) => Ok(only),
        (None, []) => Err(invalid!(
            "the MAT file holds no matrix, only scalars, vectors, text, cells or arrays of more \
             axes; to read a scalar or a vector, name it with `variable`"
        )),
        (None, _) => named(SUITESPARSE).filter(|_| is_suitesparse(&matrices)).ok_or_else(|| {
            ReadError::Ambiguous(format!(
                "the MAT file holds several matrices ({names}); choose one with `variable`"
            ))
        }),
    }
}

fn is_suitesparse(matrices: &[&Numeric<'_>]) -> bool {
    matrices.iter().all(|(array, _)| array.name.starts_with("Problem."))
}
