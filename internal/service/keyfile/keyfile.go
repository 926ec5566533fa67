// Package keyfile reads the keys that `weir keygen` prints, from a file or the environment.
package keyfile

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/weir/weir/internal/base/sys/textfile"
	"github.com/weir/weir/transport"
)

// Variable holds the key when no file is named. There is no flag for the
// key itself, because every user of a host can read a process's arguments.
const Variable = "WEIR_KEY"

// Error is a key that is missing, unreadable or malformed.
type Error struct{ error }

// Load returns at least one key, from file or else from the environment.
// Any error is an [Error].
func Load(file string) ([]transport.Key, error) {
	text, origin, err := read(file)
	if err != nil {
		return nil, Error{err}
	}
	keys, err := parse(string(text))
	if err != nil {
		return nil, Error{fmt.Errorf("%s: %w", origin, err)}
	}
	return keys, nil
}

func read(file string) (text []byte, origin string, err error) {
	if file == "" {
		value := os.Getenv(Variable)
		if value == "" {
			return nil, "", errors.New("no key: give --key-file FILE or set " + Variable + "; `weir keygen` makes one")
		}
		if text, err = textfile.Decode([]byte(value)); err != nil {
			return nil, "", fmt.Errorf("%s: %w", Variable, err)
		}
		return text, Variable, nil
	}
	if _, err := transport.ParseKey(file); err == nil {
		// The usual message would repeat the secret.
		return nil, "", errors.New("--key-file takes the name of a file, not the key itself: put the key in a file, or in " + Variable)
	}
	if text, err = textfile.Read(file); err != nil {
		return nil, "", fmt.Errorf("cannot read the key: %w", err)
	}
	return text, file, nil
}

// parse reads a key from each line, skipping blank lines and # comments.
func parse(text string) ([]transport.Key, error) {
	var keys []transport.Key
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		if strings.TrimSpace(line) == "" {
			continue
		}
		key, err := transport.ParseKey(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 {
		return nil, errors.New("holds no key: `weir keygen` makes one")
	}
	return keys, nil
}
