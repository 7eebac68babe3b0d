//! The words that a request may use. JSON, queries and the command line share them.

use clap::ValueEnum;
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

words!(ProblemKind { Hermitian, Nonsymmetric, Svd, Pca, Pagerank });

impl ProblemKind {
    pub fn is_singular(self) -> bool {
        matches!(self, Self::Svd | Self::Pca)
    }

    /// As the readers know it.
    pub fn for_reading(self) -> Problem {
        match self {
            Self::Hermitian => Problem::Hermitian,
            Self::Nonsymmetric => Problem::Nonsymmetric,
            Self::Svd => Problem::Svd,
            Self::Pca => Problem::Pca,
            Self::Pagerank => Problem::Pagerank,
        }
    }

    pub fn offers(self, algorithm: Algorithm) -> bool {
        use Algorithm::{
            Auto, Dense, GolubKahan, GramLanczos, KrylovSchur, MomentumArnoldi, Power, ShiftInvert,
        };
        match self {
            Self::Hermitian => {
                !matches!(algorithm, KrylovSchur | MomentumArnoldi | GramLanczos | GolubKahan)
            }
            Self::Nonsymmetric => {
                matches!(algorithm, Auto | KrylovSchur | MomentumArnoldi | ShiftInvert | Dense)
            }
            Self::Svd | Self::Pca => matches!(algorithm, Auto | GramLanczos | GolubKahan | Dense),
            Self::Pagerank => matches!(algorithm, Auto | Power | MomentumArnoldi),
        }
    }
}

words!(OperatorKind { Matrix, Laplacian, NormalizedLaplacian, NormalizedAdjacency });

words!(Component { All, Largest });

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

words!(Algorithm {
    Auto,
    Lanczos,
    Power,
    StaticMomentum,
    DynamicMomentum,
    RestartedLanczos,
    MomentumLanczos,
    PowerLanczos,
    ThickRestartLanczos,
    ChebyshevLanczos,
    ShiftInvert,
    Dense,
    KrylovSchur,
    MomentumArnoldi,
    GramLanczos,
    GolubKahan,
});

impl Algorithm {
    pub fn finds_one_pair(self) -> bool {
        matches!(
            self,
            Self::Lanczos
                | Self::Power
                | Self::StaticMomentum
                | Self::DynamicMomentum
                | Self::RestartedLanczos
                | Self::MomentumLanczos
                | Self::PowerLanczos
        )
    }

    /// Whether it is for several pairs, and never factors.
    pub fn needs_products_only(self) -> bool {
        matches!(
            self,
            Self::ThickRestartLanczos
                | Self::ChebyshevLanczos
                | Self::KrylovSchur
                | Self::MomentumArnoldi
        )
    }
}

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
