package textfile

import "os"

// lock has nothing to do in a browser, where no other process runs.
func lock(*os.File) {}
