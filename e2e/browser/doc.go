// Package browser holds the tests that play the pages in a real Chromium, against real processes.
//
// Without a Chromium they are skipped, unless CI is set. With CALBANK_SCREENSHOTS set to a folder,
// they save a picture of each state there.
package browser
