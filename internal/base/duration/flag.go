package duration

import "time"

// A Flag is the value of a command-line flag, for package flag or pflag.
type Flag struct {
	value *time.Duration
	parse func(string) (time.Duration, error)
}

// NewFlag sets *value to its default, and returns a flag that reads it with [Parse].
func NewFlag(value *time.Duration, byDefault time.Duration) Flag {
	*value = byDefault
	return Flag{value, Parse}
}

// NewSecondsFlag is [NewFlag] with [ParseSeconds].
func NewSecondsFlag(value *time.Duration, byDefault time.Duration) Flag {
	*value = byDefault
	return Flag{value, ParseSeconds}
}

// Set reads the flag's argument.
func (f Flag) Set(text string) error {
	d, err := f.parse(text)
	if err == nil {
		*f.value = d
	}
	return err
}

func (f Flag) String() string {
	if f.value == nil { // package flag asks a zero Flag
		return ""
	}
	return f.value.String()
}

// Type is what the help calls the argument.
func (Flag) Type() string { return "TIME" }
