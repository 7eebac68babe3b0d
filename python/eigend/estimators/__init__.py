"""`PCA`, `TruncatedSVD` and `SpectralEmbedding` for scikit-learn, solved by eigend."""

try:
    # New in 1.6, so an older version fails here too.
    from sklearn.utils.validation import validate_data as _validate_data  # noqa: F401
except ImportError as error:
    raise ImportError(
        "eigend.estimators needs scikit-learn 1.6 or later: pip install 'eigend[sklearn]'"
    ) from error

from ._pca import PCA
from ._spectral import SpectralEmbedding
from ._truncated_svd import TruncatedSVD

__all__ = ["PCA", "SpectralEmbedding", "TruncatedSVD"]
