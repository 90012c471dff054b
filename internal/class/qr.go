package class

import (
	"image/color"
	"strings"

	"github.com/boombuler/barcode/qr"
)

// quietZone is the light margin that the QR standard asks for, in modules.
const quietZone = 4

// QR is a QR code with its margin, by row and column. A dark module is true.
type QR [][]bool

// NewQR encodes a link. It fails only for one of thousands of characters.
func NewQR(link string) (QR, error) {
	code, err := qr.Encode(link, qr.M, qr.Auto)
	if err != nil {
		return nil, err
	}
	size := code.Bounds().Dx()
	rows := make(QR, size+2*quietZone)
	for y := range rows {
		rows[y] = make([]bool, len(rows))
	}
	for y := range size {
		for x := range size {
			rows[y+quietZone][x+quietZone] = color.GrayModel.Convert(code.At(x, y)).(color.Gray).Y < 128
		}
	}
	return rows, nil
}

// Text draws the code for a terminal with a dark background, two rows to a line.
func (q QR) Text() string {
	var text strings.Builder
	for y := 0; y < len(q); y += 2 {
		for x, upper := range q[y] {
			switch lower := y+1 == len(q) || q[y+1][x]; {
			case upper && lower:
				text.WriteString(" ")
			case upper:
				text.WriteString("▄")
			case lower:
				text.WriteString("▀")
			default:
				text.WriteString("█")
			}
		}
		text.WriteString("\n")
	}
	return text.String()
}
