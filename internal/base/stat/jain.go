// Package stat has the statistics that several layers report.
package stat

// Jain returns Jain's index of fairness: 1 if the shares are equal, 1/n if one
// of n has everything, and 0 if there is nothing to share.
func Jain[T ~float64](shares []T) float64 {
	var sum, squares T
	for _, s := range shares {
		sum += s
		squares += s * s
	}
	if squares == 0 {
		return 0
	}
	return float64(sum*sum/squares) / float64(len(shares))
}
