// Package sys holds the parts of base that touch the system, and that pure packages may therefore not import.
package sys
