package config

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// version changes only when an old file would be misread.
const version = 1

// A document is a file as TOML sees it.
type document struct {
	Version        int    `toml:"version"`
	Directory      string `toml:"directory"`
	CC             string `toml:"cc"`
	Limit          string `toml:"limit"`
	MaxConnections *int   `toml:"max_connections"`
	Memory         string `toml:"memory"`
	Grace          string `toml:"grace"`
	Metrics        string `toml:"metrics"`
	Listen         []struct {
		Address string `toml:"address"`
		Carrier string `toml:"carrier"`
	} `toml:"listen"`
	Keys map[string]keyTable `toml:"keys"`
}

type keyTable struct {
	File           string   `toml:"file"`
	Rights         []string `toml:"rights"`
	Subdirectory   string   `toml:"subdirectory"`
	Limit          string   `toml:"limit"`
	MaxConnections *int     `toml:"max_connections"`
	Allow          []string `toml:"allow"`
}

// blank includes the white space that comes with text pasted from a web page,
// which TOML rejects.
const blank = `[\t\p{Zs}\x{200B}]`

var (
	margin     = regexp.MustCompile(`(?m)^` + blank + `+|` + blank + `+$`)
	assignment = regexp.MustCompile(`(?m)^([\w.-]+)` + blank + `*=` + blank + `*`)
)

func decode(text []byte) (doc document, err error) {
	text = assignment.ReplaceAll(margin.ReplaceAll(text, nil), []byte("$1 = "))
	// In another version, the other settings may have other names and types.
	var envelope struct {
		Version *int `toml:"version"`
	}
	switch err := toml.Unmarshal(text, &envelope); {
	case err != nil:
		return doc, explain(err)
	case envelope.Version == nil:
		return doc, fmt.Errorf("no version: start the file with version = %d", version)
	case *envelope.Version != version:
		return doc, fmt.Errorf("version %d is unknown: this weir reads version %d", *envelope.Version, version)
	}
	err = toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(&doc)
	return doc, explain(err)
}

// forms says how to write the settings that are not text.
var forms = map[string]string{
	"version":         "a whole number, without quotes",
	"max_connections": "a whole number, without quotes",
	"rights":          `a list, like ["read", "write"]`,
	"allow":           `a list, like ["127.0.0.1:873"]`,
	"listen":          "a [[listen]] table, with an address in it",
	"keys":            "a [keys.NAME] table, with a file in it",
}

// explain puts the decoder's error in the file's terms instead of Go's.
func explain(err error) error {
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		first := unknown.Errors[0]
		line, _ := first.Position()
		return fmt.Errorf("line %d: unknown setting %s: check its spelling, and that it is in the right table", line, strings.Join(first.Key(), "."))
	}
	bad, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return err
	}
	line, _ := bad.Position()
	cause := strings.TrimPrefix(bad.Error(), "toml: ")
	if key := bad.Key(); len(key) > 0 && strings.HasPrefix(cause, "cannot decode") {
		form, ok := forms[key[len(key)-1]]
		if !ok {
			form = "text in quotes, with its unit if it has one"
		}
		cause = strings.Join(key, ".") + " must be " + form
	}
	return fmt.Errorf("line %d: %s", line, cause)
}
