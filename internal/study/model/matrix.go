package model

import (
	"math"
	"math/cmplx"
	"slices"
)

// matrix is small, square and complex; gonum factorizes only real ones.
type matrix [][]complex128

func identity(n int) matrix {
	m := zeros(n)
	for i := range m {
		m[i][i] = 1
	}
	return m
}

func zeros(n int) matrix {
	m, cells := make(matrix, n), make([]complex128, n*n)
	for i := range m {
		m[i] = cells[i*n : (i+1)*n]
	}
	return m
}

// divide replaces b, unless it is nil, by m's inverse times b, and returns m's
// determinant. It destroys m.
func (m matrix) divide(b matrix) (determinant complex128) {
	determinant = 1
	for i := range m {
		pivot := i
		for r := i + 1; r < len(m); r++ {
			if cmplx.Abs(m[r][i]) > cmplx.Abs(m[pivot][i]) {
				pivot = r
			}
		}
		if pivot != i {
			m.swap(i, pivot)
			b.swap(i, pivot)
			determinant = -determinant
		}
		determinant *= m[i][i]
		if determinant == 0 {
			return 0
		}
		for r := range m {
			if r != i {
				factor := m[r][i] / m[i][i]
				m.subtract(r, i, factor)
				b.subtract(r, i, factor)
			}
		}
	}
	for i := range b {
		b.scale(i, 1/m[i][i])
	}
	return determinant
}

func (m matrix) swap(i, j int) {
	if m != nil {
		m[i], m[j] = m[j], m[i]
	}
}

// subtract takes a multiple of one row from another.
func (m matrix) subtract(from, row int, factor complex128) {
	for j := range m {
		m[from][j] -= factor * m[row][j]
	}
}

func (m matrix) scale(row int, factor complex128) {
	for j := range m {
		m[row][j] *= factor
	}
}

// eigenvalues uses the QR algorithm with Wilkinson's shift. It destroys m.
func (m matrix) eigenvalues() []complex128 {
	values := make([]complex128, len(m))
	for last := len(m) - 1; last >= 0; last-- {
		m = m[:last+1]
		negligible := 0.0
		for _, row := range m {
			for _, v := range row[:last+1] {
				negligible = max(negligible, 1e-13*cmplx.Abs(v))
			}
		}
		for range 100 {
			if !slices.ContainsFunc(m[last][:last], func(v complex128) bool { return cmplx.Abs(v) > negligible }) {
				break
			}
			m.qrStep(m.shift())
		}
		values[last] = m[last][last]
	}
	return values
}

// shift returns the eigenvalue of the last two rows and columns that is nearer the corner.
func (m matrix) shift() complex128 {
	i := len(m) - 2
	a, b, c, d := m[i][i], m[i][i+1], m[i+1][i], m[i+1][i+1]
	half := (a - d) / 2
	root := cmplx.Sqrt(half*half + b*c)
	if cmplx.Abs(half+root) < cmplx.Abs(half-root) {
		return d + half + root
	}
	return d + half - root
}

// qrStep factorizes m - shift as QR, by Givens rotations, and makes it RQ + shift.
func (m matrix) qrStep(shift complex128) {
	type rotation struct {
		i, j int
		c, s complex128
	}
	var rotations []rotation
	for i := range m {
		m[i][i] -= shift
	}
	for i := range m {
		for j := i + 1; j < len(m); j++ {
			if m[j][i] == 0 {
				continue
			}
			norm := re(math.Hypot(cmplx.Abs(m[i][i]), cmplx.Abs(m[j][i])))
			c, s := m[i][i]/norm, m[j][i]/norm
			for k := range m {
				m[i][k], m[j][k] = cmplx.Conj(c)*m[i][k]+cmplx.Conj(s)*m[j][k], c*m[j][k]-s*m[i][k]
			}
			rotations = append(rotations, rotation{i, j, c, s})
		}
	}
	for _, r := range rotations {
		for _, row := range m {
			row[r.i], row[r.j] = r.c*row[r.i]+r.s*row[r.j], cmplx.Conj(r.c)*row[r.j]-cmplx.Conj(r.s)*row[r.i]
		}
	}
	for i := range m {
		m[i][i] += shift
	}
}
