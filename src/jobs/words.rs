//! The words that a request may use. JSON, queries and the command line share them.

use clap::ValueEnum;
use eigend_eigen as eigen;
use eigend_formats::Problem;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

macro_rules! words {
    ($(#[$meta:meta])* $name:ident { $($variants:tt)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, ValueEnum)]
        #[serde(rename_all = "snake_case")]
        #[value(rename_all = "snake_case")]
        pub enum $name { $($variants)* }
    };
}

words!(Status { Queued, Running, Succeeded, Failed, Cancelled });

impl Status {
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

words!(ProblemKind {
    Hermitian,
    Nonsymmetric,
    Quadratic,
    Svd,
    Pca,
    Pagerank,
    Buckling,
    Count,
    Density
});

impl ProblemKind {
    pub fn is_singular(self) -> bool {
        self.for_solving().is_singular()
    }

    pub fn has_complex_values(self) -> bool {
        self.for_solving().has_complex_values()
    }

    /// Whether its matrices must be Hermitian.
    pub fn is_hermitian(self) -> bool {
        matches!(self, Self::Hermitian | Self::Buckling | Self::Count | Self::Density)
    }

    /// The field that may name a matrix of vectors.
    pub fn stored_vectors_field(self) -> &'static str {
        if self == Self::Pagerank { "`personalization`" } else { "`directions`" }
    }

    /// As the readers know it.
    pub fn for_reading(self) -> Problem {
        match self {
            Self::Hermitian | Self::Buckling | Self::Count | Self::Density => Problem::Hermitian,
            Self::Nonsymmetric | Self::Quadratic => Problem::Nonsymmetric,
            Self::Svd => Problem::Svd,
            Self::Pca => Problem::Pca,
            Self::Pagerank => Problem::Pagerank,
        }
    }

    /// As the solvers know it.
    pub fn for_solving(self) -> eigen::ProblemKind {
        match self {
            Self::Hermitian => eigen::ProblemKind::Hermitian,
            Self::Nonsymmetric => eigen::ProblemKind::Nonsymmetric,
            Self::Quadratic => eigen::ProblemKind::Quadratic,
            Self::Svd => eigen::ProblemKind::Svd,
            Self::Pca => eigen::ProblemKind::Pca,
            Self::Pagerank => eigen::ProblemKind::PageRank,
            Self::Buckling => eigen::ProblemKind::Buckling,
            Self::Count => eigen::ProblemKind::Count,
            Self::Density => eigen::ProblemKind::Density,
        }
    }
}

words!(OperatorKind { Matrix, Laplacian, NormalizedLaplacian, NormalizedAdjacency });

words!(Component { All, Largest });

words!(WorkStage { Ordering, Factoring, Counting });

words!(Which {
    #[value(alias = "LM")]
    LargestMagnitude,
    #[value(aliases = ["LA", "LR"])]
    Largest,
    #[value(aliases = ["SA", "SR"])]
    Smallest,
    #[value(alias = "SM")]
    SmallestMagnitude,
    #[value(alias = "BE")]
    BothEnds,
});

words!(
    /// Only reported: it stands for numbers, which a job's JSON does not repeat.
    GivenWord { Given }
);

words!(Criterion { Relative, Backward, Absolute });

words!(
    /// `given` is only reported: it stands for an array, which a job's JSON does not repeat.
    StartWord {
        Random,
        Ones,
        #[value(skip)]
        Given,
    }
);
