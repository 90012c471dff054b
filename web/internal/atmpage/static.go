package atmpage

import "embed"

// Assets returns the page's own scripts and styles, for the static site.
func Assets() embed.FS { return assets }
