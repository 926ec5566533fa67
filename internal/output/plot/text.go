package plot

import (
	"encoding/xml"
	"strings"
)

const (
	fontSize   = 13
	lineHeight = 18
	baseline   = 4.5 // from the middle of a line of text
)

// textWidth estimates the width of s, on the generous side, since the reader's
// font is not known.
func textWidth(s string) float64 {
	var ems float64
	for _, r := range s {
		switch {
		case strings.ContainsRune(" .,:;'()/-fijlrtI", r):
			ems += 0.38
		case strings.ContainsRune("mwMW%", r), r >= 0x2e80:
			ems++
		default:
			ems += 0.65
		}
	}
	return ems * fontSize
}

// shorten cuts s to fit a width.
func shorten(s string, width float64) string {
	if textWidth(s) <= width {
		return s
	}
	for i := range s {
		if textWidth(s[:i]+"……") > width {
			return s[:i] + "…"
		}
	}
	return s
}

// wrap breaks s at spaces into lines that fit a width.
func wrap(s string, width float64) []string {
	var lines []string
	for word := range strings.FieldsSeq(s) {
		if n := len(lines) - 1; n >= 0 && textWidth(lines[n]+" "+word) <= width {
			lines[n] += " " + word
		} else {
			lines = append(lines, shorten(word, width))
		}
	}
	return lines
}

// escape makes s safe as XML text or an attribute, whatever bytes it holds.
func escape(s string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(s)) // a Builder does not fail
	return b.String()
}
