// Package output holds what turns results into something to read: tables, plots, summaries,
// HTML reports and progress lines.
//
// It may import the public packages, base, link, host, service and study.
package output
