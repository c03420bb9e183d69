"""A mixture of Student-t distributions, fitted to weighted points and used as a proposal."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from lifebook._types import Array

_CELLS = 60_000  # components x dimensions x points at once, to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Mixture:
    """Shares (K,), means (K, P), scale matrices (K, P, P) and degrees of freedom."""

    shares: Array
    means: Array
    scales: Array
    freedom: float

    def __len__(self) -> int:
        return len(self.shares)

    @cached_property
    def roots(self) -> Array:
        size = self.means.shape[1]
        return np.linalg.cholesky(self.scales * (1 + 1e-9 * np.eye(size)))

    @cached_property
    def _whitening(self) -> tuple[Array, Array]:
        """Matrices that whiten [x, 1], stacked by coordinate; and the components' log heights."""
        inverse, size = np.linalg.inv(self.roots), self.means.shape[1]
        constant = special.gammaln((self.freedom + size) / 2) - special.gammaln(self.freedom / 2)
        constant -= size / 2 * np.log(self.freedom * np.pi)
        log_heights = np.log(self.shares) + np.log(inverse.diagonal(0, 1, 2)).sum(axis=1) + constant
        affine = np.concatenate([inverse, -inverse @ self.means[:, :, None]], axis=2)
        return affine.transpose(1, 0, 2).reshape(-1, size + 1), log_heights[:, None]

    def _distances(self, x: Array) -> Array:
        """Squared, in single precision: its logs and exponentials cost a fifth as much."""
        matrix, points = self._whitening[0], np.vstack([x.T, np.ones(len(x))])
        step, distances = max(_CELLS // len(matrix), 16), np.empty((len(self), len(x)), np.float32)
        with np.errstate(over="ignore"):
            for first in range(0, len(x), step):
                z = (matrix @ points[:, first : first + step]).reshape(x.shape[1], len(self), -1)
                distances[:, first : first + step] = np.einsum("pkn,pkn->kn", z, z)
        return np.minimum(distances, 1e37, out=distances)

    def _summed(self, terms: Array) -> tuple[Array, Array, Array]:
        """From log terms, which are overwritten: the log of their sum, and terms and sum scaled."""
        terms += self._whitening[1].astype(np.float32)
        top = terms.max(axis=0)
        terms -= top
        total = np.exp(np.maximum(terms, -80, out=terms), out=terms).sum(axis=0)
        return top.astype(float) + np.log(total), terms, total

    def _log_kernels(self, x: Array) -> Array:
        terms = self._distances(x)
        terms *= np.float32(1 / self.freedom)
        terms += 1
        np.log(terms, out=terms)
        terms *= np.float32(-(self.freedom + x.shape[1]) / 2)
        return terms

    def log_density(self, x: Array) -> Array:
        step = max(_CELLS // len(self), 16)
        pieces = (self._log_kernels(x[first : first + step]) for first in range(0, len(x), step))
        return np.concatenate([self._summed(piece)[0] for piece in pieces])

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """The log density (N,), and each component's part in it (K, N)."""
        log_density, terms, total = self._summed(self._log_kernels(x))
        return log_density, terms / total.astype(float)

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        z = generator.standard_normal((count, self.means.shape[1]))
        z *= np.sqrt(self.freedom / generator.chisquare(self.freedom, (count, 1)))
        pieces = np.split(z, generator.multinomial(count, self.shares).cumsum()[:-1])
        parts = zip(pieces, self.means, self.roots, strict=True)
        x = np.vstack([mean + piece @ root.T for piece, mean, root in parts])
        return x[generator.permutation(count)]

    @cached_property
    def log_peaks(self) -> Array:
        """Each component's own log density at its centre."""
        return np.asarray(self._whitening[1][:, 0] - np.log(self.shares))

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """With the other's components, which get this share between them."""
        return Mixture(
            np.append((1 - share) * self.shares, share * other.shares / other.shares.sum()),
            np.vstack([self.means, other.means]),
            np.concatenate([self.scales, other.scales]),
            self.freedom,
        )

    @cached_property
    def overall_scale(self) -> Array:
        """The scale matrix of all components as one."""
        deviations = self.means - self.shares @ self.means
        between = (deviations.T * self.shares) @ deviations
        return np.asarray(np.tensordot(self.shares, self.scales, 1) + between)

    def widened(self, share: float = 0.04) -> "Mixture":
        """With a floor under the shares and one broad component, to keep the weights bounded."""
        mean, scale = self.shares @ self.means, self.overall_scale
        shares = (1 - 3 * share) * self.shares + 2 * share / len(self)
        return Mixture(
            np.append(shares, share),
            np.vstack([self.means, mean]),
            np.concatenate([self.scales, [(1 + 8 / np.sqrt(len(mean) + 4)) * scale]]),
            self.freedom,
        )

    def split(self, count: int) -> "Mixture":
        """Up to ``count`` components, by halving the largest along their longest axes."""
        shares, means, scales = list(self.shares), list(self.means), list(self.scales)
        for k in np.argsort(-self.shares, kind="stable")[: max(count - len(self), 0)]:
            lengths, axes = np.linalg.eigh(scales[k])
            axis = axes[:, -1] * np.sign(axes[:, -1].sum())
            offset = 0.7 * np.sqrt(lengths[-1]) * axis
            shares[k], scales[k] = shares[k] / 2, scales[k] - np.outer(offset, offset)
            shares, scales = [*shares, shares[k]], [*scales, scales[k]]
            means = [*means[:k], means[k] - offset, *means[k + 1 :], means[k] + offset]
        return Mixture(np.array(shares), np.array(means), np.array(scales), self.freedom)

    def _weighted_parts(self, x: Array, weights: Array) -> Array:
        """Each point's weight, shared among the components as if they were normal."""
        _, terms, total = self._summed(-0.5 * self._distances(x))
        return np.asarray(terms * (weights / total))

    def adapted(self, x: Array, weights: Array, steps: int, leaning: float) -> "Mixture":
        """EM steps in which each component holds to its present shape, as if by so many points.

        Unlike `refitted`, this suits far more components than the points alone could support.
        """
        mixture, size, centre = self, x.shape[1], weights @ x / weights.sum()
        deviations, before = (x - centre).T.copy(), self.means - centre
        products = (deviations[:, None] * deviations).reshape(size**2, -1)
        held = leaning * (self.scales + before[:, :, None] * before[:, None])
        for _ in range(steps):
            parts = mixture._weighted_parts(x, weights)
            counts = parts.sum(axis=1)
            totals = (counts + leaning)[:, None]
            means = (parts @ deviations.T + leaning * before) / totals
            squares = ((parts @ products.T).reshape(held.shape) + held) / totals[:, None]
            scales = squares - means[:, :, None] * means[:, None]
            shares = counts + self.shares
            mixture = Mixture(shares / shares.sum(), means + centre, scales, self.freedom)
        return mixture

    def refitted(self, x: Array, weights: Array, steps: int) -> "Mixture":
        """EM steps for normal components. The weights sum to the effective number of points.

        Each scale matrix leans a little on its last value, so that few points cannot collapse it.
        """
        mixture, size = self, x.shape[1]
        leaning = 2.0 + size
        for _ in range(steps):
            parts = mixture._weighted_parts(x, weights)
            counts = parts.sum(axis=1)
            alive = counts >= min(1.0, counts.max())
            parts, counts = parts[alive], counts[alive]
            means = parts @ x / counts[:, None]
            scales = leaning * mixture.scales[alive]
            for scale, part, mean in zip(scales, parts, means, strict=True):
                deviations = x.T - mean[:, None]
                scale += (deviations * part) @ deviations.T
            scales /= (counts + leaning)[:, None, None]
            mixture = replace(self, shares=counts / counts.sum(), means=means, scales=scales)
        return mixture
