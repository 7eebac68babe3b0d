//! The methods and the kinds of problem, with the names that users know them by.

/// `m` is the length of a cycle, at least 2.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Algorithm {
    Auto,
    Lanczos,
    Power,
    StaticMomentum {
        beta: f64,
    },
    DynamicMomentum,
    RestartedLanczos {
        m: usize,
    },
    MomentumLanczos {
        m: usize,
    },
    PowerLanczos {
        m: usize,
    },
    ThickRestartLanczos,
    ChebyshevLanczos,
    Preconditioned,
    ShiftInvert,
    Dense,
    KrylovSchur,
    MomentumArnoldi,
    GramLanczos,
    GolubKahan,
    /// Only ever reported: the matrix's structure gave all the pairs.
    Components,
    /// Likewise, for an operator with a preconditioner,
    Davidson,
    /// for a count,
    Inertia,
    /// and for a density.
    KernelPolynomial,
}

impl Algorithm {
    /// All that can be asked for, with these parameters where they take any.
    pub const fn all(m: usize, beta: f64) -> [Self; 17] {
        [
            Self::Auto,
            Self::Lanczos,
            Self::Power,
            Self::StaticMomentum { beta },
            Self::DynamicMomentum,
            Self::RestartedLanczos { m },
            Self::MomentumLanczos { m },
            Self::PowerLanczos { m },
            Self::ThickRestartLanczos,
            Self::ChebyshevLanczos,
            Self::Preconditioned,
            Self::ShiftInvert,
            Self::Dense,
            Self::KrylovSchur,
            Self::MomentumArnoldi,
            Self::GramLanczos,
            Self::GolubKahan,
        ]
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Lanczos => "lanczos",
            Self::Power => "power",
            Self::StaticMomentum { .. } => "static_momentum",
            Self::DynamicMomentum => "dynamic_momentum",
            Self::RestartedLanczos { .. } => "restarted_lanczos",
            Self::MomentumLanczos { .. } => "momentum_lanczos",
            Self::PowerLanczos { .. } => "power_lanczos",
            Self::ThickRestartLanczos => "thick_restart_lanczos",
            Self::ChebyshevLanczos => "chebyshev_lanczos",
            Self::Preconditioned => "preconditioned",
            Self::ShiftInvert => "shift_invert",
            Self::Dense => "dense",
            Self::KrylovSchur => "krylov_schur",
            Self::MomentumArnoldi => "momentum_arnoldi",
            Self::GramLanczos => "gram_lanczos",
            Self::GolubKahan => "golub_kahan",
            Self::Components => "components",
            Self::Davidson => "davidson",
            Self::Inertia => "inertia",
            Self::KernelPolynomial => "kernel_polynomial",
        }
    }

    /// The `m` of those that have one.
    pub fn cycle(self) -> Option<usize> {
        match self {
            Self::RestartedLanczos { m }
            | Self::MomentumLanczos { m }
            | Self::PowerLanczos { m } => Some(m),
            _ => None,
        }
    }

    /// Whether it finds one pair of a Hermitian operator only.
    pub fn finds_one_pair(self) -> bool {
        matches!(
            self,
            Self::Lanczos
                | Self::Power
                | Self::StaticMomentum { .. }
                | Self::DynamicMomentum
                | Self::RestartedLanczos { .. }
                | Self::MomentumLanczos { .. }
                | Self::PowerLanczos { .. }
        )
    }

    /// Whether it is for several pairs, and never factors.
    pub(crate) fn needs_products_only(self) -> bool {
        matches!(
            self,
            Self::ThickRestartLanczos
                | Self::ChebyshevLanczos
                | Self::Preconditioned
                | Self::KrylovSchur
                | Self::MomentumArnoldi
        )
    }

    pub(crate) fn has_basis(self) -> bool {
        !matches!(
            self,
            Self::Power
                | Self::StaticMomentum { .. }
                | Self::DynamicMomentum
                | Self::Preconditioned
                | Self::Dense
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProblemKind {
    Hermitian,
    Nonsymmetric,
    Quadratic,
    Svd,
    Pca,
    PageRank,
    Buckling,
    Count,
    Density,
}

impl ProblemKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hermitian => "hermitian",
            Self::Nonsymmetric => "nonsymmetric",
            Self::Quadratic => "quadratic",
            Self::Svd => "svd",
            Self::Pca => "pca",
            Self::PageRank => "pagerank",
            Self::Buckling => "buckling",
            Self::Count => "count",
            Self::Density => "density",
        }
    }

    pub fn is_singular(self) -> bool {
        matches!(self, Self::Svd | Self::Pca)
    }

    pub fn has_complex_values(self) -> bool {
        matches!(self, Self::Nonsymmetric | Self::Quadratic)
    }

    /// Whether it only counts eigenvalues.
    pub fn is_tally(self) -> bool {
        matches!(self, Self::Count | Self::Density)
    }

    pub fn offers(self, algorithm: Algorithm) -> bool {
        match algorithm {
            Algorithm::Auto => true,
            Algorithm::Components
            | Algorithm::Davidson
            | Algorithm::Inertia
            | Algorithm::KernelPolynomial => false,
            _ if self.is_tally() => false,
            _ if self == Self::Buckling => algorithm == Algorithm::ShiftInvert,
            Algorithm::Dense => self != Self::PageRank,
            Algorithm::Power => matches!(self, Self::Hermitian | Self::PageRank),
            Algorithm::ShiftInvert => !matches!(self, Self::Pca | Self::PageRank),
            Algorithm::KrylovSchur => self.has_complex_values(),
            Algorithm::MomentumArnoldi => matches!(self, Self::Nonsymmetric | Self::PageRank),
            Algorithm::GramLanczos | Algorithm::GolubKahan => self.is_singular(),
            _ => self == Self::Hermitian,
        }
    }
}
