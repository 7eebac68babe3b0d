//! Charts of jobs: their residuals, their eigenvalues, and their vectors.

use eigend_formats::Vectors;
use eigend_plot::{Chart, Colour, Point, Scale, Series, Stroke, thinned};

use crate::fields::word_of;
use crate::jobs::words::ProblemKind;
use crate::jobs::{Density, Job, JobRequest, LogRecord, Status};

/// As many as there are colours.
pub const MOST_OVERLAID: usize = 8;
/// A stage's colour goes by its place here.
const STAGES: [&str; 8] = [
    "lanczos",
    "momentum",
    "power",
    "chebyshev",
    "shift_invert",
    "probe",
    "arnoldi",
    "golub_kahan",
];
/// In an overlay, a job with so many times the products of the median one is cut off.
const OUTLIER: u64 = 4;
const CHECK: &str = "check";

/// A job, with enough of its log to draw.
pub struct Trace {
    pub job: Job,
    records: Vec<LogRecord>,
}

impl Trace {
    const MOST_RECORDS: usize = 20_000;

    pub fn new(job: Job) -> Self {
        Self { job, records: Vec::new() }
    }

    pub fn extend(&mut self, records: impl IntoIterator<Item = LogRecord>) {
        for record in records.into_iter().filter(|record| record.done.is_none()) {
            // A job that has gone on from a checkpoint does again what came after that.
            while self.records.pop_if(|last| last.matvecs > record.matvecs).is_some() {}
            self.records.push(record);
            if self.records.len() > Self::MOST_RECORDS {
                self.records = thinned(&self.records, point);
            }
        }
    }

    fn products(&self) -> u64 {
        self.records.last().map_or(0, |record| record.matvecs)
    }

    fn estimates(&self) -> Vec<LogRecord> {
        self.records.iter().filter(|record| record.stage != CHECK).cloned().collect()
    }

    fn checks(&self, colour: Colour) -> Option<Series> {
        let points: Vec<_> =
            self.records.iter().filter(|record| record.stage == CHECK).map(point).collect();
        (!points.is_empty()).then(|| Series::new("", colour, Stroke::Dots, points))
    }

    /// A rate is a slope, so the line is put through the lowest estimate before the first check.
    fn prediction(&self, rate: f64, colour: Colour) -> Option<Series> {
        let before_check = self.records.iter().take_while(|record| record.stage != CHECK);
        let (products, residual) = point(
            before_check
                .filter(|record| record.residual > 0.0)
                .min_by(|a, b| a.residual.total_cmp(&b.residual))?,
        );
        // Thirty powers of ten are beyond any frame.
        let back = products.min(-30.0 / rate.log10());
        let points = vec![(products - back, residual * rate.powf(-back)), (products, residual)];
        (rate > 0.0).then(|| Series::new("", colour, Stroke::Dashed, points))
    }

    fn name(&self) -> String {
        let (options, result) = (&self.job.request.options, self.job.result.as_ref());
        let (asked, basis) =
            (options.algorithm().name().to_owned(), options.m.map(|m| format!(", m = {m}")));
        let ran = result
            .filter(|result| result.algorithm != asked)
            .map(|result| format!(" ({})", result.algorithm));
        asked + &ran.unwrap_or_default() + &basis.unwrap_or_default()
    }
}

fn point(record: &LogRecord) -> Point {
    (record.matvecs as f64, record.residual)
}

/// Of one job, with its stages; or of several, each in a colour.
pub fn residuals(traces: &[Trace]) -> Chart {
    let (title, mut series) = match traces {
        [only] => (format!("{}: {}", only.name(), word_of(only.job.status)), by_stage(only)),
        _ => (format!("{} jobs compared", traces.len()), by_job(traces)),
    };
    let has_zero =
        traces.iter().flat_map(|trace| &trace.records).any(|record| record.residual == 0.0);
    let check = if has_zero { "check (0 is at the bottom)" } else { "check" };
    for (name, stroke) in [(check, Stroke::Dots), ("predicted rate", Stroke::Dashed)] {
        if series.iter().any(|series| series.stroke == stroke) {
            series.push(Series::new(name, Colour::Ink, stroke, Vec::new()));
        }
    }
    let has_ended = traces.iter().all(|trace| trace.job.status.has_ended());
    Chart {
        title,
        x: ("products", Scale::Count),
        y: ("residual", Scale::Log),
        series,
        if_empty: if has_ended { "It logged no residual." } else { "No residual yet." },
    }
}

fn by_stage(trace: &Trace) -> Vec<Series> {
    let (estimates, mut series) = (thinned(&trace.estimates(), point), Vec::<Series>::new());
    let mut before = None;
    for run in estimates.chunk_by(|a, b| a.stage == b.stage) {
        let stage = &run[0].stage;
        // A probe's residual is that of another vector, so no line leads to it or from it.
        let is_joined = stage != "probe";
        let points =
            before.filter(|_| is_joined).into_iter().chain(run.iter().map(point)).collect();
        before = run.last().map(point).filter(|_| is_joined);
        match series.iter_mut().find(|series| series.name == *stage) {
            Some(series) => series.runs.push(points),
            None => {
                let colour = STAGES.iter().position(|known| known == stage).unwrap_or(STAGES.len());
                series.push(Series::new(stage, Colour::Numbered(colour), Stroke::Solid, points));
            }
        }
    }
    let rate = trace.job.result.as_ref().and_then(|result| result.predicted_rate);
    series.extend(rate.and_then(|rate| trace.prediction(rate, Colour::Ink)));
    series.extend(trace.checks(Colour::Ink));
    series
}

fn products_shown(traces: &[Trace]) -> u64 {
    // A dense solve has a check and no curve.
    let curves =
        traces.iter().filter(|trace| trace.records.iter().any(|record| record.stage != CHECK));
    let mut lengths: Vec<u64> = curves.map(Trace::products).collect();
    lengths.sort_unstable();
    let median = lengths.get(lengths.len().saturating_sub(1) / 2);
    let usual =
        lengths.iter().rfind(|&&length| median.is_some_and(|median| length <= OUTLIER * median));
    usual.filter(|&usual| Some(usual) != lengths.last()).map_or(u64::MAX, |usual| usual + usual / 4)
}

fn by_job(traces: &[Trace]) -> Vec<Series> {
    let (shown, mut series) = (products_shown(traces), Vec::new());
    for (number, trace) in traces.iter().enumerate() {
        let (colour, Job { id, status, .. }) = (Colour::Numbered(number), &trace.job);
        let mut name = trace.name();
        if traces.iter().filter(|other| other.name() == name).count() > 1 {
            name += &format!(" …{}", &id[id.len() - 6..]);
        }
        if *status != Status::Succeeded {
            name += &format!(": {}", word_of(status));
        }
        if trace.products() > shown {
            name += &format!(" (goes on to {})", trace.products());
        }
        let estimates = trace.estimates().into_iter().filter(|record| record.matvecs <= shown);
        series.push(Series::new(
            name,
            colour,
            Stroke::Solid,
            estimates.map(|record| point(&record)).collect(),
        ));
        series.extend(
            predicted_rate(&trace.job, traces).and_then(|rate| trace.prediction(rate, colour)),
        );
        series.extend(trace.checks(colour).filter(|_| trace.products() <= shown));
    }
    series
}

/// The job's own, or else from the Ritz values of another on the same matrix.
fn predicted_rate(job: &Job, others: &[Trace]) -> Option<f64> {
    let JobRequest { matrix, mass, options, .. } = &job.request;
    let alike = others.iter().map(|other| &other.job).filter(|other| {
        let JobRequest { matrix: theirs, options: asked, .. } = &other.request;
        (theirs, asked.problem(), asked.operator())
            == (matrix, options.problem(), options.operator())
    });
    let borrowed = alike
        .filter_map(|other| other.result.as_ref()?.spectrum)
        .max_by(|a, b| a.reach().total_cmp(&b.reach()))
        .filter(|_| options.is_dominant() && mass.is_none());
    let own = job.result.as_ref().and_then(|result| result.predicted_rate);
    own.or_else(|| borrowed?.extremes().rate_of(options.algorithm()))
}

pub fn eigenvalues(job: &Job) -> Chart {
    if let Some(density) = job.result.as_ref().and_then(|result| result.density.as_ref()) {
        return histogram(density);
    }
    let values = job.result.iter().flat_map(|result| &result.values);
    let imaginary = job.result.as_ref().and_then(|result| result.values_imag.as_ref());
    let points: Vec<Point> = match imaginary {
        Some(parts) => values.copied().zip(parts.iter().copied()).collect(),
        None => (1..).zip(values).map(|(number, &value)| (f64::from(number), value)).collect(),
    };
    let (title, x, y) = match job.request.options.problem() {
        ProblemKind::Nonsymmetric | ProblemKind::Quadratic => {
            ("Eigenvalues found", ("real part", Scale::Linear), "imaginary part")
        }
        ProblemKind::Svd => ("Singular values found", ("triplet", Scale::Count), "singular value"),
        ProblemKind::Buckling => ("Load factors found", ("mode", Scale::Count), "load factor"),
        ProblemKind::Pca => ("Variances found", ("component", Scale::Count), "variance"),
        _ => ("Eigenvalues found", ("pair, in ascending order", Scale::Count), "eigenvalue"),
    };
    let (name, colour) = if job.status == Status::Succeeded {
        ("converged", 0)
    } else {
        ("best so far, not converged", 1)
    };
    Chart {
        title: title.into(),
        x,
        y: (y, Scale::Linear),
        series: Vec::from_iter(
            (!points.is_empty())
                .then(|| Series::new(name, Colour::Numbered(colour), Stroke::Dots, points)),
        ),
        if_empty: if job.status.has_ended() { "There are none." } else { "None yet." },
    }
}

/// The entries of one of the vectors, counted from 0, against their rows.
pub fn vector(vectors: &Vectors, index: usize) -> Chart {
    let width = vectors.parts_per_entry();
    let parts = &vectors.parts[index * vectors.length * width..][..vectors.length * width];
    let names = if vectors.is_complex { &["real part", "imaginary part"][..] } else { &[""] };
    let series = names.iter().enumerate().map(|(at, name)| {
        let points = (0..).map(f64::from).zip(parts[at..].iter().step_by(width).copied());
        let stroke = if vectors.length == 1 { Stroke::Dots } else { Stroke::Solid };
        Series::new(*name, Colour::Numbered(at), stroke, points.collect())
    });
    Chart {
        title: format!("Vector {}", index + 1),
        x: ("row, from 0", Scale::Count),
        y: ("entry", Scale::Linear),
        series: series.collect(),
        if_empty: "",
    }
}

fn histogram(Density { edges, counts }: &Density) -> Chart {
    let steps = edges
        .windows(2)
        .zip(counts)
        .flat_map(|(ends, &count)| [(ends[0], count), (ends[1], count)]);
    let ground = |edge: Option<&f64>| edge.map(|&edge| (edge, 0.0));
    let outline = ground(edges.first()).into_iter().chain(steps).chain(ground(edges.last()));
    Chart {
        title: "Density of states".into(),
        x: ("eigenvalue", Scale::Linear),
        y: ("eigenvalues in a bin", Scale::Linear),
        series: vec![Series::new(
            "estimated",
            Colour::Numbered(0),
            Stroke::Solid,
            outline.collect(),
        )],
        if_empty: "There are none.",
    }
}
