#include "GaitoptLines.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

bool GaitoptLines::take(char character) {
    if (character == '\n' || character == '\r') {
        if (!length_) return false;
        text_[length_] = 0;
        parse();
        length_ = 0;
        is_spoilt_ = false;
        return true;
    }
    if (character == ',' || character == '\t') character = ' ';
    // Half a line must not pass for a whole one.
    if (!character || length_ == sizeof text_ - 1)
        is_spoilt_ = true;
    else if (length_ || character != ' ')
        text_[length_++] = tolower(uint8_t(character));
    return false;
}

bool GaitoptLines::is(const char *word, uint8_t least, uint8_t most) const {
    return !strcmp(text_, word) && least <= count_ && count_ <= most;
}

// Leaves the word in text_, or nothing if the line is malformed.
void GaitoptLines::parse() {
    memset(numbers, 0, sizeof numbers);
    count_ = 0;
    strtok(text_, " ");
    for (char *token; !is_spoilt_ && (token = strtok(NULL, " "));) {
        char *end;
        float number = strtod(token, &end);
        is_spoilt_ = *end || !(number > -1e30f && number < 1e30f) || count_ == MAX_NUMBERS;
        if (!is_spoilt_) numbers[count_++] = number;
    }
    if (is_spoilt_) text_[0] = 0;
}
