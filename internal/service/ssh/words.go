package ssh

import (
	"errors"
	"regexp"
	"strings"
)

// SplitCommand splits text into words as a POSIX shell does, obeying quotes and
// backslashes. It expands nothing.
func SplitCommand(text string) ([]string, error) {
	var words []string
	for {
		text = strings.TrimLeft(text, blanks)
		if text == "" {
			break
		}
		word, rest, err := cutWord(text)
		if err != nil {
			return nil, err
		}
		words, text = append(words, word), rest
	}
	if len(words) == 0 || words[0] == "" {
		return nil, errors.New("it names no program")
	}
	return words, nil
}

const blanks = " \t\n"

func cutWord(text string) (word, rest string, err error) {
	var out []byte
	var quote byte // the one that is open
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case quote == 0 && strings.IndexByte(blanks, c) >= 0:
			return string(out), text[i:], nil
		case quote == 0 && (c == '\'' || c == '"'):
			quote = c
		case quote != 0 && c == quote:
			quote = 0
		case c == '\\' && quote != '\'':
			i++
			if i == len(text) {
				return "", "", errors.New("it ends in a backslash")
			}
			if quote == '"' && strings.IndexByte("\"\\$`", text[i]) < 0 {
				out = append(out, c)
			}
			out = append(out, text[i])
		default:
			out = append(out, c)
		}
	}
	if quote != 0 {
		return "", "", errors.New("a quote is not closed")
	}
	return string(out), "", nil
}

var (
	homePrefix = regexp.MustCompile(`^~[\w.-]*/`)
	plainWord  = regexp.MustCompile(`^[\w./-]+$`)
)

// quoteProgram makes one word of path for the far shell, which is left to
// expand only a leading ~.
func quoteProgram(path string) string {
	home := homePrefix.FindString(path)
	path = path[len(home):]
	if plainWord.MatchString(path) {
		return home + path
	}
	return home + "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}
