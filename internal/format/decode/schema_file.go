package decode

import (
	"fmt"
	"io"
	"os"
	"strings"
)

// maxSchemaFile is far above any schema, and keeps a file of data from being read by mistake.
const maxSchemaFile = 32 << 20

func readSchemaFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the schema: %w; a relative path starts at the configuration's folder", err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxSchemaFile+1))
	if len(data) > maxSchemaFile {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB; name a file that holds only the schema", path, maxSchemaFile>>20)
	}
	return data, err
}

// readSchemaText takes a file as any editor saves it.
func readSchemaText(path string) (string, error) {
	data, err := readSchemaFile(path)
	text := strings.TrimRight(strings.TrimLeft(string(asUTF8(data)), byteOrderMark), "\x1a\x00")
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), err
}
